"""Tables of Stokes measurements, with one row for each point and beam: fitting and simulating them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.config.optics import Optics
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.optics.cell import BEAM_ANGLES, Cell
from ldg_fenicsx.optics.inverse import TensorFit, fit_tensors
from ldg_fenicsx.optics.tensors import Permittivities, components_from_tensor
from ldg_fenicsx.optics.tilt import out_of_plane_notices

STOKES_COLUMNS = ("incidence", "polariser", "S1", "S2", "S3")
OPTIONAL_STOKES_COLUMNS = ("azimuth", "ellipticity", "S0", "sigma")

_RADIANS = {"degrees": np.pi / 180, "radians": 1.0}


def fit_stokes_table(
    points: Floats,
    columns: Mapping[str, Floats],
    optics: Optics,
    permittivities: Permittivities,
    source: str = "Stokes table",
) -> TensorFit:
    """One tensor for each distinct point, in order of appearance. Errors begin with `source`."""
    try:
        if missing := [name for name in STOKES_COLUMNS if name not in columns]:
            raise InputError(f"a Stokes table needs the columns {', '.join(missing)}.")
        directions, weights, degree = _polarisation(points, columns)
        angles = np.column_stack([columns.get(name, np.zeros(len(points))) for name in BEAM_ANGLES])
        distinct, point, beams, beam = _arrange(points, angles * _RADIANS[optics.angle_unit])
        table = np.zeros((len(distinct), len(beams), 4))
        table[point, beam] = np.column_stack([directions, weights])
        cell = Cell(optics, permittivities, beams)
        fit = fit_tensors(cell, distinct, table[..., :3], table[..., 3], calibrated="sigma" in columns)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    notices = out_of_plane_notices(fit.components, fit.errors)
    if "sigma" not in columns:
        notices += _scatter_notices(fit.scatter, degree)
    if np.median(degree) < 0.9:
        message = (
            f"The light is only {np.median(degree):.0%} polarised. The fit uses the polarised part, which "
            "is biased if the cause is a broad spectrum or a director that varies within a pixel."
        )
        notices += (Notice("depolarised", message),)
    return replace(fit, notices=fit.notices + notices)


def simulate_stokes_table(
    points: Floats,
    tensor: Floats,
    optics: Optics,
    permittivities: Permittivities,
    *,
    directions: Sequence[tuple[float, float]],
    polarisations: Sequence[tuple[float, float]],
    noise: float = 0.0,
    seed: int = 0,
) -> dict[str, Floats]:
    """The columns, x and y included, that a polarimeter would record for the 3D Q `tensor`, (n, 3, 3).

    Each (incidence, azimuth) of `directions` is measured with each (polariser, ellipticity) of
    `polarisations`, in `optics.angle_unit`. `noise` is the standard deviation added to S1, S2 and S3.
    """
    angles = np.array([(i, p, a, e) for (i, a), (p, e) in product(directions, polarisations)], dtype=float)
    cell = Cell(optics, permittivities, angles * _RADIANS[optics.angle_unit])
    components = components_from_tensor(tensor)
    if not cell.transmits(components).all():
        raise InputError("Q is too large for these permittivities: no light would cross the cell.")
    stokes = cell.stokes(components).reshape(-1, 3)
    stokes += np.random.default_rng(seed).normal(0, noise, stokes.shape)
    rows = np.hstack([np.repeat(points, len(angles), axis=0), np.tile(angles, (len(points), 1)), stokes])
    columns = dict(zip(("x", "y", *BEAM_ANGLES, "S1", "S2", "S3"), rows.T, strict=True))
    return columns | ({"sigma": np.full(len(rows), noise)} if noise else {})


def _polarisation(points: Floats, columns: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
    """Each row's direction on the Poincaré sphere, its weight, and its degree of polarisation."""

    def refuse(rows: Booleans, problem: str) -> None:
        if rows.any():
            row = np.argmax(rows)
            x, y = points[row]
            values = ", ".join(f"{name} = {column[row]:g}" for name, column in columns.items())
            raise InputError(f"the row at ({x:g}, {y:g}) with {values} (first of {rows.sum()}) {problem}")

    refuse(~np.isfinite(np.column_stack([points, *columns.values()])).all(axis=1), "has a missing value.")
    stokes = np.column_stack([columns["S1"], columns["S2"], columns["S3"]])
    length = np.linalg.norm(stokes, axis=1)
    intensity = columns.get("S0", np.ones(len(points)))
    sigma = columns.get("sigma", intensity)
    refuse((intensity <= 0) | (sigma <= 0), "needs a positive S0 and sigma.")
    refuse(length == 0, "has no polarised light. Remove it.")
    degree = length / intensity
    noise = sigma / intensity if "sigma" in columns else 0.01
    refuse(
        degree > 1 + 6 * np.maximum(noise, min(_spread(degree), 0.1)),
        "has an unphysical Stokes vector: √(S1² + S2² + S3²) exceeds S0 by more than noise explains. "
        "Correct or remove it. Without a column S0, the other three must be divided by it.",
    )
    return stokes / length[:, None], length / sigma, degree


def _spread(values: Floats) -> float:
    """A standard deviation that ignores outliers."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def _arrange(points: Floats, angles: Floats) -> tuple[Floats, Integers, Floats, Integers]:
    """The distinct points and beams, and which of them each row has. A repeat is a further beam."""
    _, first, label = np.unique(points, axis=0, return_index=True, return_inverse=True)
    point = np.argsort(np.argsort(first))[label]
    setting = np.unique(angles, axis=0, return_inverse=True)[1]
    pair = point * len(points) + setting
    order = np.argsort(pair, kind="stable")
    repeat = np.empty_like(order)
    repeat[order] = np.arange(len(order)) - np.searchsorted(pair[order], pair[order])
    _, rows, beam = np.unique(setting * len(points) + repeat, return_index=True, return_inverse=True)
    if len(first) * len(rows) > 5 * len(points) + 1000:
        raise InputError(
            f"the {len(first)} points have {len(rows)} different beams between them. The rows of a point "
            "must have exactly the same x and y, and the points must share their angles."
        )
    return points[np.sort(first)], point, angles[rows], beam


def _scatter_notices(scatter: float, degree: Floats) -> tuple[Notice, ...]:
    """The degree of polarisation shows the noise with no model, unless the table was scaled to make it 1."""
    noise = _spread(degree)
    expected = noise * (1.25 + 8 / np.sqrt(len(degree))) if noise > 1e-4 else 0.03
    if scatter <= expected:
        return ()
    message = (
        f"The Stokes vectors scatter about the fit by {scatter:.2g}, where noise explains at most "
        f"{expected:.2g}. The uncertainties do not cover a wrong set-up: check 'data.optics' and the "
        "permittivities, or give the noise in a column 'sigma'."
    )
    return (Notice("stokes_misfit", message),)
