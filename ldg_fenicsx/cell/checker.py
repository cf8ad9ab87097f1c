"""The checks of a cell's curves, as the engine asks for them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ldg_fenicsx.cell.bands import fitted_bands
from ldg_fenicsx.cell.data.curve import Curve
from ldg_fenicsx.cell.models.circuit import gap_capacitance
from ldg_fenicsx.cell.models.constants import RETARDANCE, RETARDANCE_IN_WAVES, threshold_of
from ldg_fenicsx.cell.models.parameters import CELL_PARAMETERS
from ldg_fenicsx.cell.models.tilt import CellModel
from ldg_fenicsx.checks.best_fit import AtBestFit
from ldg_fenicsx.checks.checker import Checker
from ldg_fenicsx.checks.identifiability import Identifiability
from ldg_fenicsx.checks.misfit import Misfit, judge_series, jump_beyond_noise, miss_beyond_noise
from ldg_fenicsx.checks.stand_ins import withheld
from ldg_fenicsx.checks.trials import VALUES_LISTED, EffectPath, TriedEffect
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.measurement.discrepancy import Discrepant
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.problem.problem import Problem

type CurveFit = AtBestFit[CellModel, Curve]

_ADVICE = "the alignment, the units and the drift of the temperature, or narrow data.voltage_range"
# As a share of a channel's range: a larger discrepancy is no small error of a model that is basically right.
# Light's fringes magnify every error of the retardance.
_MAX_DISCREPANCIES = {"capacitance": 0.01, "retardance": 0.01, "intensity": 0.05}
# A jump in the residuals may be this many times as large.
_JUMP_OVER_DISCREPANCY = 4
# In degrees. Rubbed polyimide gives less.
_MAX_USUAL_PRETILT = 8.0
# These two are shares of the threshold.
_MAX_USUAL_OFFSET = 0.3
_BELOW = 0.9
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
        problems = list(misfit.problems)
        if isinstance(noise := fit.experiment.likelihood.noise, Discrepant):
            problems += _large_discrepancies(fit, noise)
        return replace(misfit, problems=problems, advice=_ADVICE)

    def notices(self, fit: CurveFit) -> Iterator[Notice]:
        config = fit.experiment.model.config
        if not config.outliers:
            yield from _stray_readings(fit)
        if config.cell.systematics == "typical" and (sign := next(_signs_of_no_threshold(fit), None)):
            yield Notice("input_conflict", f"{sign}. A hybrid cell looks like this, so check cell.alignment.")

    def record(self, problem: Problem, index: int) -> dict[str, Any]:
        experiment: Any = problem.experiments[index]
        return {"band": fitted_bands(experiment, problem.best)}

    def revised(self, problem: Problem, found: Identifiability) -> Identifiability:
        """Light of no known wavelength gives no length, and so no birefringence."""
        if not any(plain_name(name) == RETARDANCE_IN_WAVES.name for name in found.verdicts):
            return found
        names = [name for name in found.verdicts if plain_name(name) in ("birefringence", RETARDANCE.name)]
        verdicts, notices = withheld(names, ["cell.wavelength"])
        curves = {name: curve for name, curve in found.curves.items() if name not in verdicts}
        return Identifiability(found.verdicts | verdicts, curves, found.improper, [*found.notices, *notices])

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


def _large_discrepancies(fit: CurveFit, noise: Discrepant) -> Iterator[str]:
    curve = fit.experiment.observations
    residuals = curve.readings.values - fit.predicted[0]
    for name, rows in curve.rows.items():
        kept = rows & ~noise.is_slip
        shares = residuals[kept] / np.ptp(curve.readings.values[kept])
        limit = _MAX_DISCREPANCIES[name]
        if (miss := miss_beyond_noise(shares)) > limit:
            yield f"it misses the {name} by {miss:.1%} of its range"
        elif (jump := jump_beyond_noise(shares)) > _JUMP_OVER_DISCREPANCY * limit:
            yield f"the {name} jumps by {jump:.0%} of its range"


def _signs_of_no_threshold(fit: CurveFit) -> Iterator[str]:
    """With loose faults, a planar model can mimic a hybrid cell too well to leave any residuals."""
    cell = fit.experiment.model.config.cell
    if cell.alignment == "hybrid":
        return
    threshold = threshold_of(cell, fit.values)
    pretilt = fit.values["pretilt"]
    offset = fit.values.get("voltage_offset", 0.0)
    if cell.pretilt is None and pretilt > _MAX_USUAL_PRETILT:
        yield f"The fit needs a pretilt of {pretilt:.0f}°. If that is so, give cell.pretilt"
    if cell.voltage_offset is None and abs(offset) > _MAX_USUAL_OFFSET * threshold:
        yield f"The fit needs {offset:+.2g} V added to every voltage. If that is so, give cell.voltage_offset"
    if cell.pretilt is None and fit.experiment.observations.readings.voltages.min() > _BELOW * threshold:
        yield f"No reading lies well below the threshold of {threshold:.2g} V. Add some, or give cell.pretilt"


def _stray_readings(fit: CurveFit) -> Iterator[Notice]:
    """Note a reading that is far from the fit and from its neighbours."""
    experiment = fit.experiment
    errors = experiment.likelihood.noise.errors(fit.predicted, fit.values)
    kinks = np.abs(errors[1:-1] - (errors[:-2] + errors[2:]) / 2)
    if kinks.max() > _STRAY * np.median(kinks):
        where = experiment.observations.where
        row = int(kinks.argmax()) + 1
        reading = f"The {where['channel'][row]} at {where['voltage'][row]:.4g} V"
        yield Notice("stray_reading", f"{reading} looks like a slip. Add 'outliers: true'.")


def _faults(fit: CurveFit, values: Values) -> Iterator[_Fault]:
    threshold = threshold_of(fit.experiment.model.config.cell, values)
    capacitance = values["eps_perpendicular"] * gap_capacitance(values)

    # An offset over the threshold.
    offset = values.get("voltage_offset", 0.0) / threshold
    yield _Fault("voltage_offset", offset, (offset - 0.2, offset + 0.2), lambda size: size * threshold)

    # The square of a bias over the threshold.
    bias = (values.get("bias_voltage", 0.0) / threshold) ** 2
    yield _Fault("bias_voltage", bias, (0, bias + 0.3), lambda size: size**0.5 * threshold)

    # The nematic's capacitance over the layers'. A curve barely shows them, so they need the user's prior.
    layers = capacitance / values.get("layer_capacitance", np.inf)
    if "layer_thickness" not in values:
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
