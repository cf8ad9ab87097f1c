"""The checks of a cell's curves, as the engine asks for them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.constants import epsilon_0

from ldg_fenicsx.cell.data.curve import Curve
from ldg_fenicsx.cell.models.constants import threshold_of
from ldg_fenicsx.cell.models.parameters import CELL_PARAMETERS
from ldg_fenicsx.cell.models.tilt import CellModel
from ldg_fenicsx.checks.best_fit import AtBestFit
from ldg_fenicsx.checks.checker import Checker
from ldg_fenicsx.checks.misfit import Misfit, judge_series
from ldg_fenicsx.checks.trials import VALUES_LISTED, EffectPath, TriedEffect
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.parameters.parameter import Values

type CurveFit = AtBestFit[CellModel, Curve]

_ADVICE = "the alignment, the units and the drift of the temperature, or narrow data.voltage_range"
# In medians of how far a residual is from its neighbours': about seven standard deviations.
_STRAY = 10.0
# Each fault can mimic the constants, so it is differenced over so small a size.
_SMALL_SIZE = 1e-5
# Light shows the alignment layers only by a ratio of capacitances, so any area serves.
_NOMINAL_AREA = 1e-4


class _Fault(NamedTuple):
    """A fault of the circuit, with a size in which the curve is about linear.

    Attributes:
        name: Its key under `cell`.
        size: As the config has it.
        sizes: The lowest and the highest size to test for.
        value: Gives its value at a size.
        setting: The YAML with which to infer it.
    """

    name: str
    size: float
    sizes: tuple[float, float]
    value: Callable[[Any], Any]
    setting: str = "{}"


class CellChecker(Checker[CellModel, Curve]):
    """Judges each channel in the order of its voltages, and tries the faults of the circuit."""

    has_states = False

    def misfit(self, fit: CurveFit, comparisons: int) -> Misfit:
        curve = fit.experiment.observations
        misfit = judge_series(fit, curve.readings.values, curve.rows, comparisons)
        return replace(misfit, advice=_ADVICE)

    def notices(self, fit: CurveFit) -> Iterator[Notice]:
        """Note a reading that is far from the fit and from its neighbours."""
        experiment = fit.experiment
        if experiment.config.outliers:
            return
        errors = experiment.likelihood.noise.errors(fit.predicted, fit.values)
        kinks = np.abs(errors[1:-1] - (errors[:-2] + errors[2:]) / 2)
        if kinks.max() > _STRAY * np.median(kinks):
            where = experiment.observations.where
            row = int(kinks.argmax()) + 1
            reading = f"The {where['channel'][row]} at {where['voltage'][row]:.4g} V"
            yield Notice("stray_reading", f"{reading} looks like a slip. Add 'outliers: true'.")

    def effects_of_instrument(self, fit: CurveFit) -> Iterator[TriedEffect]:
        values = {"area": _NOMINAL_AREA, **fit.values}
        for fault in _faults(fit, values):
            if fault.name in fit.inferred:
                continue
            moved = values | {fault.name: fault.value(fault.size + _SMALL_SIZE)}
            difference = fit.experiment.likelihood.predict(fit.solution.field, moved) - fit.predicted
            with np.errstate(divide="ignore"):
                listed = fault.value(np.linspace(*fault.sizes, VALUES_LISTED))
            line = f"cell: {{{fault.name}: {fault.setting}}}"
            path = EffectPath(
                fault.name, line, corners=2, values=listed, unit=CELL_PARAMETERS[fault.name].unit
            )
            yield TriedEffect(path, [(size - fault.size) * difference / _SMALL_SIZE for size in fault.sizes])


def _faults(fit: CurveFit, values: Values) -> Iterator[_Fault]:
    threshold = threshold_of(fit.experiment.model.config.cell, values)
    capacitance = epsilon_0 * values["eps_perpendicular"] * values["area"] / values["thickness"]

    # An offset over the threshold.
    offset = values.get("voltage_offset", 0.0) / threshold
    yield _Fault("voltage_offset", offset, (offset - 0.2, offset + 0.2), lambda size: size * threshold)

    # The square of a bias over the threshold.
    bias = (values.get("bias_voltage", 0.0) / threshold) ** 2
    yield _Fault("bias_voltage", bias, (0, bias + 0.3), lambda size: size**0.5 * threshold)

    # The nematic's capacitance over the layers'. A curve barely shows them, so they need the user's prior.
    layers = capacitance / values.get("layer_capacitance", np.inf)
    yield _Fault(
        "layer_capacitance",
        layers,
        (0, layers + 0.1),
        lambda size: capacitance / size,
        "{mean: ???, sd: 30%}",
    )

    if "capacitance" in fit.experiment.observations.channels:
        # The leads' capacitance over the nematic's.
        stray = values.get("stray_capacitance", 0.0) / capacitance
        yield _Fault("stray_capacitance", stray, (stray - 0.6, stray + 0.6), lambda size: size * capacitance)
