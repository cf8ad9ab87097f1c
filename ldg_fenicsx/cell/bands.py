"""The fitted curves between the measured voltages, with their 95% bands by Laplace's approximation."""

from dataclasses import replace
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.config.cell import CHANNELS
from ldg_fenicsx.cell.data.curve import Curve
from ldg_fenicsx.cell.measurement.noise import places_along
from ldg_fenicsx.cell.models.tilt import CellModel
from ldg_fenicsx.inference.fitting import Fit
from ldg_fenicsx.measurement.discrepancy import Discrepant
from ldg_fenicsx.measurement.likelihood import Likelihood
from ldg_fenicsx.problem.experiment import Experiment, build_observer

_VOLTAGE_COUNT = 200
_SDS = 1.96


def fitted_bands(experiment: Experiment[CellModel, Curve], best: Fit) -> dict[str, list[Any]]:
    """Return a table by its columns, with a row for each channel and voltage.

    `model` is the best fit. `fit` adds the discrepancy to it, and so is what a reading with no noise would
    be. `lower` and `upper` are the ends of that one's band.
    """
    curve = experiment.observations
    likelihood = experiment.likelihood
    voltages = _voltages_between(curve.readings.voltages)
    dense = Curve.of_values(voltages, dict.fromkeys(curve.channels, np.ones(len(voltages))))
    observer = build_observer(experiment.config, dense, experiment.model)
    on_dense = replace(experiment, likelihood=Likelihood(observer, likelihood.noise, likelihood.parameters))
    (model,), slopes = on_dense.prediction(best.point)

    fit = model.copy()
    slopes = slopes[:, 0]
    variances = np.zeros(len(dense))
    if isinstance(likelihood.noise, Discrepant):
        places = places_along(curve, voltages)
        of_readings = experiment.prediction(best.point)
        for number, rows in enumerate(dense.rows.values()):
            found = likelihood.noise.estimate(number, places, *of_readings, experiment.values(best.point))
            fit[rows] += found.mean
            slopes[:, rows] += found.slopes
            variances[rows] = found.variance
    variances += (slopes * (best.covariance @ slopes)).sum(axis=0)

    half_widths = _SDS * np.sqrt(variances)
    channels = dense.where["channel"]
    return {
        "voltage (V)": dense.where["voltage"],
        "channel": channels,
        "unit": [CHANNELS[channel] for channel in channels],
        "model": model.tolist(),
        "fit": fit.tolist(),
        "lower": (fit - half_widths).tolist(),
        "upper": (fit + half_widths).tolist(),
    }


def _voltages_between(measured: Floats) -> Floats:
    """Return voltages in equal ratios over the measured range, and zero if that was measured."""
    positive = measured[measured > 0]
    return np.union1d(np.geomspace(positive.min(), positive.max(), _VOLTAGE_COUNT), measured.min())
