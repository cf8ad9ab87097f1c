"""Tables of Stokes measurements, with one row for each point and beam: fitting and simulating them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.optics.config import Optics
from ldg_fenicsx.optics.inverse import TensorFit, fit_tensors
from ldg_fenicsx.optics.polarimeter import BEAM_ANGLES, Polarimeter
from ldg_fenicsx.optics.tensors import Permittivities, components_from_tensor
from ldg_fenicsx.optics.tilt import out_of_plane_notices

STOKES_COLUMNS = ("incidence", "polariser", "S1", "S2", "S3")
OPTIONAL_STOKES_COLUMNS = ("azimuth", "ellipticity", "S0", "sigma")

_RADIANS_PER_UNIT = {"degrees": np.pi / 180, "radians": 1.0}
# A normal distribution's standard deviation over its median absolute deviation.
_SD_PER_MAD = 1.4826

# Light whose median degree of polarisation is below this gets a warning.
_MIN_DEGREE = 0.9
# A degree of polarisation may exceed 1 by this many standard deviations of its noise.
_MAX_SDS_ABOVE_ONE = 6
# That noise is at least this if the table states none.
_DEFAULT_DEGREE_NOISE = 0.01
# The spread of the degrees counts as their noise up to this.
_MAX_DEGREE_NOISE = 0.1
# A smaller spread than this means that the table was scaled to make every degree 1.
_MIN_DEGREE_NOISE = 1e-4
# The scatter about the fit that such a table may have without a warning.
_DEFAULT_MAX_SCATTER = 0.03


class _Polarisation(NamedTuple):
    """The light in each row of a table.

    Attributes:
        direction: Its unit vector on the Poincaré sphere, (row, 3).
        weight: The inverse of that vector's standard deviation, or a multiple of it, (row,).
        degree: Its degree of polarisation, (row,).
    """

    direction: Floats
    weight: Floats
    degree: Floats


class _Layout(NamedTuple):
    """The distinct points, (point, 2), and beams, (beam, 4), of a table, and which of them each row has."""

    points: Floats
    beams: Floats
    point_of_row: Integers
    beam_of_row: Integers


def fit_stokes_table(
    points: Floats,
    columns: Mapping[str, Floats],
    optics: Optics,
    permittivities: Permittivities,
    source: str = "Stokes table",
) -> TensorFit:
    """Fit one tensor to each distinct point of a table.

    Args:
        points: The x and y of each row, (row, 2).
        columns: The `STOKES_COLUMNS` and any of the `OPTIONAL_STOKES_COLUMNS`, each (row,).
        optics: The wavelength, the slab's thickness, the media round it, and the unit of the angles.
        permittivities: Those of the liquid crystal.
        source: The table's name, with which an error begins.

    Returns:
        The tensors, with the points in order of appearance.

    Raises:
        InputError: If a column is missing, a row is unphysical, or the table does not determine Q.
    """
    try:
        polarisation = _read_polarisation(points, columns)
        layout = _find_layout(points, _beam_angles(columns, optics))
        # A beam that a point lacks keeps a weight of zero.
        shape = (len(layout.points), len(layout.beams))
        stokes = np.zeros((*shape, 3))
        weights = np.zeros(shape)
        entries = (layout.point_of_row, layout.beam_of_row)
        stokes[entries] = polarisation.direction
        weights[entries] = polarisation.weight
        fit = fit_tensors(
            Polarimeter(optics, permittivities, layout.beams),
            layout.points,
            stokes,
            weights,
            calibrated="sigma" in columns,
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None

    notices = fit.notices
    notices += out_of_plane_notices(fit.components, fit.errors)
    if "sigma" not in columns:
        notices += _scatter_notices(fit.scatter, polarisation.degree)
    notices += _depolarisation_notices(polarisation.degree)
    return replace(fit, notices=notices)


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
    """Return the table that a polarimeter would record, with each polarisation along each direction.

    Args:
        points: The x and y of each point, (point, 2).
        tensor: The 3D Q there, (point, 3, 3).
        optics: The wavelength, the slab's thickness, the media round it, and the unit of the angles.
        permittivities: Those of the liquid crystal.
        directions: Pairs of (incidence, azimuth).
        polarisations: Pairs of (polariser, ellipticity).
        noise: The standard deviation of the normal errors added to S1, S2 and S3.
        seed: The seed of those errors.

    Returns:
        The columns by name, x and y included, and `sigma` if there is noise.

    Raises:
        InputError: If a beam would not cross the slab.
    """
    beams = []
    for incidence, azimuth in directions:
        for polariser, ellipticity in polarisations:
            beams.append((incidence, polariser, azimuth, ellipticity))
    angles = np.array(beams, dtype=float)
    radians = angles * _RADIANS_PER_UNIT[optics.angle_unit]
    polarimeter = Polarimeter(optics, permittivities, radians)

    components = components_from_tensor(tensor)
    if not polarimeter.transmits(components).all():
        raise InputError("Q is too large for these permittivities: no light would cross the cell.")
    stokes = polarimeter.stokes(components).reshape(-1, 3)
    random = np.random.default_rng(seed)
    stokes += random.normal(0, noise, stokes.shape)

    row_points = np.repeat(points, len(angles), axis=0)
    row_angles = np.tile(angles, (len(points), 1))
    rows = np.hstack([row_points, row_angles, stokes])
    names = ("x", "y", *BEAM_ANGLES, "S1", "S2", "S3")
    columns = dict(zip(names, rows.T, strict=True))
    if noise:
        columns["sigma"] = np.full(len(rows), noise)
    return columns


def _read_polarisation(points: Floats, columns: Mapping[str, Floats]) -> _Polarisation:
    """Return the light in each row, or raise `InputError` for a missing column or an unphysical row."""

    def refuse(is_bad: Booleans, problem: str) -> None:
        if not is_bad.any():
            return
        row = np.argmax(is_bad)
        x, y = points[row]
        entries = [f"{name} = {column[row]:g}" for name, column in columns.items()]
        which = f"the row at ({x:g}, {y:g}) with {', '.join(entries)}"
        raise InputError(f"{which} (first of {is_bad.sum()}) {problem}")

    missing = [name for name in STOKES_COLUMNS if name not in columns]
    if missing:
        raise InputError(f"a Stokes table needs the columns {', '.join(missing)}.")
    table = np.column_stack([points, *columns.values()])
    is_complete = np.isfinite(table).all(axis=1)
    refuse(~is_complete, "has a missing value.")

    stokes = np.column_stack([columns["S1"], columns["S2"], columns["S3"]])
    polarised = np.linalg.norm(stokes, axis=1)
    intensity = columns.get("S0", np.ones(len(points)))
    # Unless it is stated, the noise is taken as proportional to the intensity.
    sigma = columns.get("sigma", intensity)
    refuse((intensity <= 0) | (sigma <= 0), "needs a positive S0 and sigma.")
    refuse(polarised == 0, "has no polarised light. Remove it.")

    degree = polarised / intensity
    stated_noise = sigma / intensity if "sigma" in columns else _DEFAULT_DEGREE_NOISE
    seen_noise = min(_robust_sd(degree), _MAX_DEGREE_NOISE)
    noise = np.maximum(stated_noise, seen_noise)
    refuse(
        degree > 1 + _MAX_SDS_ABOVE_ONE * noise,
        "has an unphysical Stokes vector: √(S1² + S2² + S3²) exceeds S0 by more than noise explains. "
        "Correct or remove it. Without a column S0, the other three must be divided by it.",
    )
    return _Polarisation(
        direction=stokes / polarised[:, None],
        weight=polarised / sigma,
        degree=degree,
    )


def _beam_angles(columns: Mapping[str, Floats], optics: Optics) -> Floats:
    """Return each row's `BEAM_ANGLES` in radians, (row, 4). An angle that has no column is zero."""
    zeros = np.zeros(len(columns["incidence"]))
    angles = np.column_stack([columns.get(name, zeros) for name in BEAM_ANGLES])
    return angles * _RADIANS_PER_UNIT[optics.angle_unit]


def _robust_sd(values: Floats) -> float:
    """Return a standard deviation that ignores outliers, from the median absolute deviation."""
    deviations = np.abs(values - np.median(values))
    return float(_SD_PER_MAD * np.median(deviations))


def _find_layout(points: Floats, angles: Floats) -> _Layout:
    """Sort a table's rows by point and by beam. A repeated measurement counts as a further beam."""
    row_count = len(points)
    _, first_rows, sorted_point = np.unique(points, axis=0, return_index=True, return_inverse=True)
    rank_by_appearance = np.argsort(np.argsort(first_rows))
    point_of_row = rank_by_appearance[sorted_point]

    # A pair of numbers below `row_count` is packed into one key.
    _, setting = np.unique(angles, axis=0, return_inverse=True)
    repeat = _count_earlier_equals(point_of_row * row_count + setting)
    beam_keys = setting * row_count + repeat
    _, beam_rows, beam_of_row = np.unique(beam_keys, return_index=True, return_inverse=True)

    # Points that share few beams would make a huge table that is nearly empty.
    point_count = len(first_rows)
    beam_count = len(beam_rows)
    if point_count * beam_count > 5 * row_count + 1000:
        raise InputError(
            f"the {point_count} points have {beam_count} different beams between them. The rows of a point "
            "must have exactly the same x and y, and the points must share their angles."
        )
    return _Layout(
        points=points[np.sort(first_rows)],
        beams=angles[beam_rows],
        point_of_row=point_of_row,
        beam_of_row=beam_of_row,
    )


def _count_earlier_equals(keys: Integers) -> Integers:
    """Return, for each key, how many times it has come before."""
    order = np.argsort(keys, kind="stable")
    sorted_keys = keys[order]
    first_of_run = np.searchsorted(sorted_keys, sorted_keys)
    counts = np.empty_like(order)
    counts[order] = np.arange(len(keys)) - first_of_run
    return counts


def _scatter_notices(scatter: float, degree: Floats) -> tuple[Notice, ...]:
    """Warn of more scatter about the fit than the degree of polarisation has, which needs no model."""
    noise = _robust_sd(degree)
    if noise > _MIN_DEGREE_NOISE:
        # The fewer the rows, the less sure that estimate is.
        allowance = 1.25 + 8 / np.sqrt(len(degree))
        expected = noise * allowance
    else:
        expected = _DEFAULT_MAX_SCATTER
    if scatter <= expected:
        return ()
    message = (
        f"The Stokes vectors scatter about the fit by {scatter:.2g}, where noise explains at most "
        f"{expected:.2g}. The uncertainties do not cover a wrong set-up: check 'data.optics' and the "
        "permittivities, or give the noise in a column 'sigma'."
    )
    return (Notice("stokes_misfit", message),)


def _depolarisation_notices(degree: Floats) -> tuple[Notice, ...]:
    typical = np.median(degree)
    if typical >= _MIN_DEGREE:
        return ()
    message = (
        f"The light is only {typical:.0%} polarised. The fit uses the polarised part, which "
        "is biased if the cause is a broad spectrum or a director that varies within a pixel."
    )
    return (Notice("depolarised", message),)
