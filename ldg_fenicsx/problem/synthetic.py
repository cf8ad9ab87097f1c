"""Observations made by the model itself."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.instrument import PERFECT, Instrument
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.config.synthetic import Synthetic
from ldg_fenicsx.data.grid import Grid
from ldg_fenicsx.data.observations import IN_PLANE, Observations
from ldg_fenicsx.data.stacks import with_rough_q
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.states import solve_state
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.measurement.correlated_noise import smearing
from ldg_fenicsx.measurement.effects import NOISE_LENGTH, diffraction_limit
from ldg_fenicsx.measurement.instrument import InstrumentProbe
from ldg_fenicsx.measurement.light import BRIGHTNESS, RETARDANCE, STRAY_LIGHT, LightObserver, modulation
from ldg_fenicsx.measurement.observers import SCALE
from ldg_fenicsx.measurement.parts import OBSERVERS, choose
from ldg_fenicsx.models.cell import CellModel
from ldg_fenicsx.models.model import Model
from ldg_fenicsx.optics.frames import Frames
from ldg_fenicsx.optics.tensors import COMPONENTS
from ldg_fenicsx.problem.curve_making import make_curve
from ldg_fenicsx.problem.grading import graded_for_field
from ldg_fenicsx.problem.setup import Setup
from ldg_fenicsx.problem.solving import build_solver, state_branch

# The counts of the full light in synthetic frames, and the share of their variance that a dark pixel has.
_FULL_LIGHT, _DARK_VARIANCE = 10_000.0, 0.1


def make_observations(
    setup: Setup,
    settings: Synthetic,
    branch: Branch,
    truth: Mapping[str, float],
    index: int = 0,
    *,
    graded: bool,
) -> Observations:
    """Return what the model shows at `truth`, with noise. Collective.

    `branch` is the true state on the config's own mesh. Each `index` has noise of its own from one seed.
    `graded` data comes from a mesh that is better than any that `cells: auto` would choose.
    """
    model, point = setup.model, setup.model.parameters.point(truth)
    if settings.refine:
        for _ in range(settings.refine):
            model = model.refined()
        branch = state_branch(build_solver(model, branch.solver.assembler.comm), setup.true_state)
    solution, notices = solve_state(branch, point)
    if graded:
        branch = graded_for_field(branch, point, finest=True)[0]
        model, solution = branch.solver.model, branch.anchor
    made = observations_of(setup, settings, model, solution.field, truth, index)
    return replace(made, notices=(*notices, *made.notices))


def observations_of(
    setup: Setup, settings: Synthetic, model: Model, field: Floats, truth: Mapping[str, float], index: int
) -> Observations:
    """Return the data that `settings` describes, of a field of `model`, which may have a mesh of its own."""
    rng = np.random.default_rng([settings.seed, index] if index else settings.seed)
    if isinstance(model, CellModel):
        return make_curve(model, settings, field, truth, rng)
    if settings.pixels:
        blank = blank_picture(settings, setup.model.space.mesh)
        return _picture(setup.config, settings, blank, model, field, truth, rng)
    exact = blank_points(setup.model, settings, rng)
    if model.view(exact.points[:1]):
        is_at_nodes = not settings.points and model is setup.model
        q = model.q_of(field, truth, None if is_at_nodes else exact.points)
    else:
        columns = [model.components.index(name) for name in exact.components]
        is_at_nodes = np.array_equal(exact.places, model.space.nodes)
        q = (field if is_at_nodes else model.space.evaluate(field, exact.places))[:, columns]
    exact = replace(exact, q=q)

    observer = choose(OBSERVERS, setup.config, exact)
    if own := _of_observer(setup.config, settings, [parameter.name for parameter in observer.parameters]):
        seeing = observer(setup.config, exact, model)
        q = seeing.as_data(seeing.predict(seeing.operator @ field.ravel(), {SCALE.name: 1.0, **truth, **own}))
    if settings.observe == "tensor":
        return replace(exact, q=q + rng.normal(0, settings.noise, q.shape))
    double_angle = np.arctan2(q[:, 1], q[:, 0])
    if settings.noise:
        double_angle += rng.vonmises(0, 1 / (2 * settings.noise) ** 2, len(q))
    return replace(exact, q=np.column_stack([np.cos(double_angle), np.sin(double_angle)]))


def blank_points(model: Model, settings: Synthetic, rng: np.random.Generator) -> Observations:
    """Return the places of synthetic data that is no picture, with a uniform field."""
    space = model.space.plan if settings.averaged else model.space
    places = _random_points(space, settings.points, rng) if settings.points else space.nodes
    names = [name for name in model.components if name in (settings.components or COMPONENTS)]
    components = tuple(names) if names and settings.observe == "tensor" else IN_PLANE
    ones, heights = np.ones((len(places), len(components))), places[:, 2] if places.shape[1] > 2 else None
    return Observations(places[:, :2], ones, ones, settings.observe, components=components, heights=heights)


def blank_picture(settings: Synthetic, mesh: Mesh) -> Observations:
    """Return the pixels of a synthetic picture, row by row from the top, with a uniform field."""
    assert settings.pixels is not None
    pixel = mesh.extent / settings.pixels
    columns, rows = np.ceil(np.ptp(mesh.bounds, axis=0) / pixel - 1e-6).astype(int) + 2 * settings.margin
    microscope = settings.microscope
    side = 2 if microscope and microscope.mosaic else 1
    columns, rows = -(-columns // side), -(-rows // side)
    top_left = mesh.bounds[0] - pixel * settings.margin + np.array([0, rows * side * pixel])
    steps = side * pixel * np.diag([1.0, -1.0])
    grid = Grid(top_left + steps.sum(axis=0) / 2, steps, side)
    points = grid.origin + np.indices((rows, columns)).reshape(2, -1)[::-1].T @ steps
    q = np.tile([1.0, 0.0], (len(points), 1))
    if microscope is None:
        return Observations(points, q, np.ones_like(q), settings.observe, grid=grid)
    frames = Frames.of(microscope)
    light = _FULL_LIGHT * frames.transmitted(np.full(len(points), RETARDANCE.typical * np.exp(0.7j)))
    return Observations(points, q, np.ones_like(light), "scaled", True, grid=grid, light=light, frames=frames)


def true_effects(config: Config, settings: Synthetic, picture: Observations) -> dict[str, float]:
    """Return each effect in a synthetic picture: as `synthetic` gives it, or `instrument` fixes it."""
    instrument = config.instrument or Instrument()
    given = instrument.given | settings.true_instrument.given
    effects = PERFECT | ({"blur": diffraction_limit(config, picture)} if instrument.wavelength else {})
    effects |= {name: value for name, value in given.items() if not isinstance(value, Inferred)}
    if settings.microscope:
        effects[RETARDANCE.name] = float(settings.microscope.retardance or RETARDANCE.typical)
    return effects


def _picture(
    config: Config,
    settings: Synthetic,
    blank: Observations,
    model: Model,
    field: Floats,
    truth: Mapping[str, float],
    rng: np.random.Generator,
) -> Observations:
    values = {**truth, **true_effects(config, settings, blank)}
    values |= _of_observer(config, settings, [SCALE.name, "orientation"])
    config = config.model_copy(update={"instrument": Instrument(pixels=True)})
    assert blank.grid is not None
    shape = tuple(np.ptp(blank.grid.cells(blank.points), axis=0)[::-1] + 1)
    weights = smearing(values[NOISE_LENGTH])
    noise, pad = (
        settings.noise * rng.standard_normal((blank.fitted.shape[1], *np.add(shape, len(weights) - 1))),
        len(weights) // 2,
    )
    for axis in (1, 2):
        noise = ndimage.correlate1d(noise, weights, axis)
    noise = noise[:, pad:-pad, pad:-pad].reshape(len(noise), -1)

    if settings.microscope and blank.frames:
        brightness = _FULL_LIGHT * modulation(blank.frames, values[RETARDANCE.name])
        observer = LightObserver(config, blank, model)
        values |= {BRIGHTNESS.name: brightness, STRAY_LIGHT.name: 0.0}
        light = observer.predict(observer.operator @ field.ravel(), values)
        sds = _FULL_LIGHT * np.sqrt(_DARK_VARIANCE + (1 - _DARK_VARIANCE) * light / _FULL_LIGHT)
        made = replace(blank, light=(light + sds * noise).T, sigma=(settings.noise or 1.0) * sds.T)
        return with_rough_q(made, settings.microscope)
    probe = InstrumentProbe(config, blank, model)
    q = values.get(SCALE.name, 1.0) * probe.q(probe.operator @ field.ravel(), values)[:, 0]
    if settings.observe == "tensor":
        return replace(blank, q=(q + noise).T)
    is_empty = probe.coverage(values) < 0.5
    theta = np.where(is_empty, rng.uniform(0, np.pi, len(is_empty)), np.arctan2(q[1], q[0]) / 2 + noise[0])
    return replace(blank, q=np.column_stack([np.cos(2 * theta), np.sin(2 * theta)]))


def _of_observer(config: Config, settings: Synthetic, names: Sequence[str]) -> dict[str, float]:
    """The true values of the observer's parameters. The true scale is 1 unless `synthetic` gives it."""
    given = config.settings
    values = {}
    for name in names:
        value = settings.true_values.get(name, None if name == SCALE.name else given.get(name))
        if isinstance(value, Inferred):
            raise InputError(f"data.synthetic.{name} needs a number: the true value.")
        if value is not None:
            values[name] = value
    return values


def _random_points(space: Space, count: int, rng: np.random.Generator) -> Floats:
    mesh = space.mesh
    corners = mesh.vertices[rng.choice(mesh.triangles, count, p=mesh.areas / mesh.areas.sum())]
    points = np.einsum("pc,pcx->px", rng.dirichlet(np.ones(3), count), corners)
    return (
        points
        if space.plan is space
        else np.column_stack([points, rng.uniform(0, space.nodes[-1, 2], count)])
    )
