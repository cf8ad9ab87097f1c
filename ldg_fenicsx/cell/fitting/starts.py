"""Fits of a cell's curves from several starts, for as long as the residuals say that one may be better."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.fitting.scan import CellExperiment, point_near, rescan, scan, with_shape
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.inference.fitting import NEW_PEAK, Fit, Objective
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.experiment import residual_runs

# In log-likelihood. A fit that is further behind the best is not finished, and is no rival.
_HOPELESS_MARGIN = 30.0
# A further start is tried if residuals run together more than they would with this chance,
_FALSE_ALARM_RATE = 0.01
# or if the fit leaves this share of a channel's variance.
_MAX_UNEXPLAINED = 1e-3
_MAX_RESCANS = 3
# A scan takes these at their typical values, though they change the curve's shape. If that fails, it takes
# each at these values in turn. A key is the name in the experiment.
_OTHER_SHAPES = {
    "contrast": (0.3, 3.0),
    "anchoring": (15.0,),
    "pretilt": (0.2,),
}


def fits_from_scans(experiment: CellExperiment, prior: Prior, ranks: Ranks) -> list[Fit]:
    """Return the best fit that is found, and then any rivals. Collective.

    Raises:
        SolveError: There is none.
    """
    typical = prior.space.typical.clip(*prior.bounds)
    fits: list[Fit] = []
    for values in _shapes(experiment, experiment.values(typical)):
        starts = [point_near(guess, experiment, prior) for guess in scan(experiment, prior, values)]
        found = fits_from(starts, experiment, prior, ranks, fits)
        is_found_twice = _has_same_top(fits, found)
        fits = found if is_found_twice else _with_rescans(experiment, prior, ranks, found)
        is_close = fits and _explains_data(experiment, fits[0])
        # Residuals may also run together because the model or its mesh is a little wrong.
        if is_close and (is_found_twice or _is_noise(experiment, fits[0])):
            break
    if not fits:
        raise SolveError(
            "No fit of the curve was found. Check the cell's alignment, the units and the priors."
        )
    return fits


def fits_from(
    starts: Sequence[Floats],
    experiment: CellExperiment,
    prior: Prior,
    ranks: Ranks,
    known: Sequence[Fit] = (),
) -> list[Fit]:
    """Fit from each start, the likeliest first. Collective.

    Returns:
        The best of those fits and of the `known` ones, and then any rivals.
    """
    # While the noise is taken as independent, a typical fault would run far to mimic what the model misses.
    is_held = prior.is_assumed & ~prior.has_heavy_tails & ~prior.is_stand_in
    objective = Objective(prior, [experiment], with_prior=True, free=experiment.depends_on & ~is_held)
    fits = list(known)

    def fitted(start: Floats) -> Fit | None:
        best_value = max((fit.value for fit in fits), default=-np.inf)
        # The quick way may follow the state to where it cannot be found again, and the sure way then serves.
        for way in (objective.following(), objective):
            with suppress(SolveError):
                fit = way.maximise(start, rival=best_value - _HOPELESS_MARGIN)
                if fit.value > best_value - _HOPELESS_MARGIN:
                    experiment.solution(fit.point)
                return fit
        return None

    # Once the first has set a mark, the others that stay far below it take few steps.
    for some in (starts[:1], starts[1:]):
        fits += [fit for fit in ranks.share(fitted, some, stage="Fitting") if fit]
    fits.sort(key=lambda fit: -fit.value)
    return [fit for fit in fits if fits[0].value - fit.value < _HOPELESS_MARGIN]


def _with_rescans(experiment: CellExperiment, prior: Prior, ranks: Ranks, fits: list[Fit]) -> list[Fit]:
    """Count the fringes again with the shape that has been fitted, which may be far from the scan's."""
    if not fits or "intensity" not in experiment.observations.channels:
        return fits
    for _ in range(_MAX_RESCANS):
        best = fits[0]
        fits = fits_from(rescan(experiment, prior, best.point), experiment, prior, ranks, fits)
        if fits[0].value < best.value + NEW_PEAK:
            break
    return fits


def _shapes(experiment: CellExperiment, typical: dict[str, float]) -> Iterator[dict[str, float]]:
    """Yield the typical values, and then others for each thing that shapes the curve and is not fixed."""
    yield typical
    link = experiment.link
    varying = {name for name, varies in zip(link.local.names, link.varies, strict=True) if varies}
    for name, trials in _OTHER_SHAPES.items():
        if name in varying:
            yield from (with_shape(experiment, typical, name, value) for value in trials)


def _has_same_top(earlier: Sequence[Fit], now: Sequence[Fit]) -> bool:
    """Tell whether the best of the fits that were added is as high as the earlier best, and no higher."""
    added = [fit for fit in now if fit not in earlier]
    return bool(earlier and added) and abs(added[0].value - earlier[0].value) < NEW_PEAK


def _explains_data(experiment: CellExperiment, fit: Fit) -> bool:
    """Tell whether a fit's residuals are small beside the variation of each channel."""
    curve = experiment.observations
    field = experiment.solution(fit.point).field
    (predicted,) = experiment.likelihood.predict(field, experiment.values(fit.point))
    data = curve.readings.values
    squares = (data - predicted) ** 2
    return all(
        np.median(squares[rows]) <= _MAX_UNEXPLAINED * data[rows].var() for rows in curve.rows.values()
    )


def _is_noise(experiment: CellExperiment, fit: Fit) -> bool:
    """Tell whether a fit's residuals look like noise, so that no other could be much better."""
    all_runs = residual_runs(experiment, fit.point, experiment.observations.channel_numbers)
    return all(runs.p_value >= _FALSE_ALARM_RATE for runs in all_runs)
