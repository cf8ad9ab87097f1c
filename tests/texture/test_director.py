"""The director model's solutions, against exact values."""

import numpy as np
import pytest
from mpi4py import MPI
from support import write_table

import ldg_fenicsx as ldg
from ldg_fenicsx.forward.states import named_branch
from ldg_fenicsx.geometry.plane import as_complex, as_points
from ldg_fenicsx.geometry.shapes import disc_mesh
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.problem.setup import read_setups
from ldg_fenicsx.problem.solving import build_solver
from reference.defects import defect_profile

FIELD = {"angle": 30, "angle_unit": "degrees"}


def director(**sections):
    return ldg.ForwardModel({"model": "director"} | sections)


def degrees_at(found, x, y):
    q11, q12 = found.q[np.hypot(*(found.points - (x, y)).T).argmin()]
    return np.degrees(np.arctan2(q12, q11)) / 2 % 180


def worst_degrees(found, theta):
    return np.abs(np.angle(found.q @ [1, 1j] * np.exp(-2j * theta), deg=True)).max() / 2


@pytest.mark.parametrize(
    ("state", "ratio", "f", "energy", "theta"),
    [
        ("D1", 1, 0, 18.0358, 29.097),
        ("R4", 1, 0, 20.2139, 158.905),
        ("D1", 2, 0, 16.2532, 29.232),
        ("R4", 2, 0, 19.1614, 155.880),
        ("R4", 0.5, 5, 20.2396, 165.742),
    ],
)
def test_wells_have_the_reference_values(state, ratio, f, energy, theta):
    well = {
        "state": state,
        "field": FIELD,
        "parameters": {"anchoring": 40, "bend_over_splay": ratio, "field": f},
    }
    found = director(domain={"cells": 32}, **well).solve()
    assert (found.state, found.morse_index) == (state, 0)
    assert found.energy == pytest.approx(energy, abs=2e-3)
    assert degrees_at(
        director(domain={"cells": 32, "degree": 2}, **well).solve(), 0.25, 0.125
    ) == pytest.approx(theta, abs=0.006)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("charge", "ratio", "reference"),
    [(0.5, 2, {45: 32.551, 90: 59.019}), (0.5, 0.5, {45: 12.989, 90: 30.981}), (-0.5, 2, {30: -17.675})],
)
def test_defects_have_their_exact_profiles(charge, ratio, reference, tmp_path):
    profile = defect_profile(charge, ratio)
    assert np.degrees(profile(np.radians(list(reference)))) == pytest.approx(
        list(reference.values()), abs=1e-3
    )
    # The data lies on the nodes, and gives the solve nothing but its wall and the defect.
    x, y = (coordinate.ravel() for coordinate in np.meshgrid(*[np.linspace(-1, 1, 49)] * 2))
    file = write_table(tmp_path / "defect.csv", x=x, y=y, theta=profile(np.arctan2(y, x)))
    found = director(
        domain={"shape": "data", "cells": 24, "degree": 2, "core_radius": 0.25},
        boundary={"kind": "data", "neighbours": 1},
        data={"file": file, "angle_unit": "radians"},
        parameters={"bend_over_splay": ratio},
    ).solve()
    assert [defect.charge for defect in found.defects] == [charge]
    assert worst_degrees(found, profile(np.arctan2(*found.points.T[::-1]))) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [0.5, 2])
def test_a_strip_has_its_freedericksz_threshold(ratio):
    strip = director(
        domain={"shape": "rectangle", "size": [0.5, 1], "cells": 6, "degree": 2},
        boundary={"kind": "tangent", "groups": {"left": {"kind": "free"}, "right": {"kind": "free"}}},
        field={"angle": 90, "angle_unit": "degrees"},
        parameters={"bend_over_splay": ratio, "field": {}},
    )
    threshold = (1 - (ratio - 1) / (ratio + 1)) * np.pi**2
    weak, strong = (strip.solve(field=share * threshold).eigenvalues[0] for share in (0, 0.9))
    assert 0.9 * weak / (weak - strong) == pytest.approx(1, abs=1e-4)
    below, above = (strip.solve(field=share * threshold) for share in (0.99, 1.05))
    assert np.abs(below.q[:, 1]).max() < 1e-6 < 0.2 < np.abs(above.q[:, 1]).max() and above.morse_index == 0


def test_two_defects_in_a_tangent_disc_have_the_field_of_their_images():
    places = np.array([0.5 + 0.1j, -0.3 - 0.2j])
    defects = [{"centre": [place.real, place.imag], "charge": 0.5} for place in places.tolist()]
    disc = {"shape": "disc", "centre": [0, 0], "radius": 1, "cells": 32}
    found = director(domain=disc, defects=defects).solve()
    z = found.points @ [1, 1j]
    exact = np.pi / 2 + sum(np.angle((z - place) * (1 - place.conjugate() * z)) / 2 for place in places)
    assert worst_degrees(found, exact) < 0.3
    with pytest.raises(ldg.InputError, match=r"a further charge of \+0.5 inside"):
        director(domain=disc, defects=defects[:1])


@pytest.mark.slow
def test_the_angle_winds_round_a_hole_as_its_wall_does():
    outer, inner = (
        [[size * x, size * y] for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1)]] for size in (1, 0.3)
    )
    found = director(
        domain={"shape": "polygon", "vertices": outer, "holes": [inner], "cells": 12},
        boundary={"kind": "vortex", "centre": [0.1, 0], "degree": -1},
    ).solve()
    assert worst_degrees(found, -np.angle(found.points @ [1, 1j] - 0.1) / 2) < 0.2 and not found.defects


@pytest.mark.slow
@pytest.mark.parametrize("state", ["D1", "D2", "R1", "R2", "R3", "R4"])
def test_strongly_anchored_wells_have_the_harmonic_angle(state):
    left, right, bottom, top = {
        "D1": (1, 1, 0, 0),
        "D2": (1, 1, 2, 2),
        "R1": (1, 1, 2, 0),
        "R2": (1, 1, 0, 2),
        "R3": (3, 1, 2, 2),
        "R4": (1, 3, 2, 2),
    }[state]

    def from_lower_wall(x, y):
        n = np.arange(1, 80, 2)
        return np.sum(
            4 / (np.pi * n) * np.sin(n * np.pi * x) * np.sinh(n * np.pi * (1 - y)) / np.sinh(n * np.pi)
        )

    x, y = 0.25, 0.375
    shares = [from_lower_wall(*place) for place in [(y, x), (y, 1 - x), (x, y), (x, 1 - y)]]
    found = director(state=state, domain={"cells": 16, "degree": 2}).solve()
    assert degrees_at(found, x, y) == pytest.approx(
        90 * np.dot([left, right, bottom, top], shares) % 180, abs=0.05
    )


@pytest.mark.slow
def test_as_alpha_falls_the_reduced_model_s_angles_tend_to_the_director_s():
    parameters = {"anchoring": 8, "bend_over_splay": 1.5, "field": 5}
    well = {"state": "D1", "field": FIELD, "parameters": parameters, "domain": {"cells": 20, "degree": 2}}
    limit = director(**well).solve()
    reduced = ldg.ForwardModel(well | {"boundary": {"order": "bulk", "ramp": 0}})
    is_inner = (np.abs(limit.points - 0.5) < 0.4).all(axis=1)
    errors = [
        np.abs(
            np.angle((reduced.solve(alpha=alpha, beta=0.8).q @ [1, 1j]) / (limit.q @ [1, 1j]), deg=True)[
                is_inner
            ]
        ).max()
        / 2
        for alpha in (1.6e-3, 4e-4, 1e-4)
    ]
    assert errors[0] > 2 * errors[1] > 4 * errors[2] and errors[2] < 0.2


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"parameters": {"alpha": 0.004}}, "alpha.*model: director"),
        ({"boundary": {"ramp": 0.1}}, "ramp.*model: director"),
        ({"material": {"A": -1e5}}, "A.*model: director"),
        ({"state": "WORS"}, "needs the reduced model"),
        ({"parameters": {"field": 3}}, "needs a direction"),
        ({"field": FIELD}, "needs a strength"),
        ({"field": {"angle": 30, "magnetic": 1, "delta_chi": 1e-6}}, "angle_unit"),
        ({"field": FIELD | {"magnetic": 1, "delta_eps": 10}}, "'magnetic' with 'delta_chi'"),
        ({"field": FIELD | {"magnetic": "300 mT", "delta_chi": 1e-6}}, "needs material.length"),
        ({"domain": {"shape": "data"}}, "has no walls"),
        ({"domain": {"shape": "data"}, "boundary": {"kind": "data"}}, "needs .data: .file"),
        ({"defects": [{"centre": [0.5, 0.5], "charge": 0.3}]}, "multiple of 0.5"),
        ({"domain": {"shape": "disc"}}, r"a further charge of \+1 inside"),
        ({"model": "reduced", "defects": []}, "defects.*model: reduced"),
    ],
)
def test_a_config_that_does_not_fit_the_model_is_refused(sections, words):
    with pytest.raises(ldg.InputError, match=words):
        director(**sections)


def test_unequal_constants_leave_a_defect_where_it_is_put_whatever_its_core():
    def angles(cells):
        config = {
            "model": "director",
            "domain": {"shape": "disc", "cells": "auto"},
            "defects": [{"centre": [x, 0.5], "charge": 0.5} for x in (0.25, 0.75)],
            "parameters": {"bend_over_splay": 1.6},
        }
        (setup,) = read_setups(ldg.load_config(config))
        space = TriangleSpace(disc_mesh((0.5, 0.5), 0.5, cells), degree=2)
        model = setup.model.on(space)
        solution = named_branch(build_solver(model, MPI.COMM_SELF), "relaxed").anchor
        ring = 0.25 + 0.5j + 0.15 * np.exp(1j * np.linspace(0, 6, 20))
        q = model.q_of(solution.field, model.parameters.named(solution.point), as_points(ring))
        return as_complex(q)

    # A defect that slips by 1.47 delta cores would turn the director on this ring by 2°.
    assert np.degrees(np.abs(np.angle(angles(24) / angles(48))) / 2).max() < 0.4
