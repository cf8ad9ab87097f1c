"""What an observer and a noise model must do, and how a fit chooses among them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.measurement.compression import NOISE_LEVEL, SumOfSquares
from ldg_fenicsx.measurement.observations import Observations
from ldg_fenicsx.parameters.parameter import Parameter, Settings, Values

# Its range is relative to the size of the data over that of its uncertainties.
NOISE = Parameter(NOISE_LEVEL, typical=0.1, broad=(1e-6, 100), limits=(1e-6, 100), owner="noise", section="")
UNIT_NOISE = {NOISE.name: 1.0}
_LEVEL_TOLERANCE = 1e-6
# Along a change of the prediction of about this share of it, the residuals are linear to round-off.
_STEP = 1e-6


class Part[C: Config, D: Observations, M: Model]:
    """An observer or a noise model.

    Of a kind's registered parts that suit the data, a fit takes the one that has the most of its
    `parameters` named in the config.
    """

    # Those that a config can name under `parameters`.
    parameters: ClassVar[tuple[Parameter, ...]] = ()

    @classmethod
    def suits(cls, config: C, observations: D) -> bool:
        """Tell whether it can serve this data."""
        return True

    @classmethod
    def settings(cls, config: C, observations: D, model: M) -> Settings:
        """Return its parameters, each with its number or prior. One that the config omits is typical."""
        given = config.settings
        return {parameter: given.get(parameter.name, parameter.typical) for parameter in cls.parameters}


class Observer[C: Config, D: Observations, M: Model](Part[C, D, M], ABC):
    """Predicts what an instrument records of a field.

    It samples the field by a constant sparse `operator`, and then turns the flat samples into a prediction,
    which has a row for each measured channel and a column for each point.
    """

    operator: csr_array
    # Whether its prediction is so smooth across a posterior that a few of them give all the others.
    can_be_interpolated: ClassVar[bool] = True

    @abstractmethod
    def __init__(self, config: C, observations: D, model: M) -> None:
        """Build the operator, which acts on a flat field of `model`."""

    @abstractmethod
    def predict(self, samples: Floats, values: Values) -> Floats:
        """Return the prediction from `operator @ field.ravel()` and the values of the parameters."""

    def predict_each(self, cases: Iterable[tuple[Floats, Values]]) -> Iterator[Floats]:
        """Yield what `predict` gives for each pair of its arguments. Several together may take less time."""
        for samples, values in cases:
            yield self.predict(samples, values)

    def as_data(self, predicted: Floats) -> Floats:
        """Return a prediction in the shape in which the data is stored, with a row for each point."""
        return predicted.T

    @property
    def is_linear(self) -> bool:
        """Whether the prediction is just the samples times `gain`, which allows the fastest likelihood."""
        return False

    @property
    def is_costly(self) -> bool:
        """Whether a prediction takes so long that a fit should ask for as few as it can."""
        return False

    @property
    def is_slow(self) -> bool:
        """Whether a prediction takes longer than SNES's check of a field, even among many others."""
        return self.is_costly

    def record(self, field: Floats, values: Values) -> dict[str, Any]:
        """Return what more the report needs of the best fit, as JSON holds it."""
        return {}

    def gain(self, values: Values) -> float | Floats:
        """Return the factor from the samples to the data, for one set of values or for arrays of them."""
        return 1.0


class NoiseModel[C: Config, D: Observations, M: Model](Part[C, D, M], ABC):
    """The probability of the data, given a prediction of it. Its level is the parameter `noise`."""

    # The share of its `errors` that count as independent measurements.
    share_seen = 1.0

    @abstractmethod
    def __init__(self, config: C, observations: D) -> None:
        """Take the data and its uncertainties."""

    @classmethod
    def settings(cls, config: C, observations: D, model: M) -> Settings:
        return super().settings(config, observations, model) | cls.levels(config, observations)

    @classmethod
    def levels(cls, config: C, observations: D) -> Settings:
        """Return the parameters that set the size of the noise, each with its range for this data."""
        level = config.noise_setting
        return {NOISE: Inferred() if isinstance(level, str) else level}

    @abstractmethod
    def log_density(self, predicted: Floats, values: Values) -> float:
        """Return the logarithm of the data's density, up to a constant."""

    @abstractmethod
    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        """Return the gradient of `log_density`, and its information, along the prediction's `changes`.

        Args:
            predicted: The observer's prediction, (channel, point).
            changes: Its derivative along each of some directions, (direction, channel, point).
            values: Those of the experiment's parameters.

        Returns:
            The score (direction,), and the Fisher information (direction, direction).
        """

    @abstractmethod
    def residuals(self, predicted: Floats, values: Values) -> Floats:
        """Return the errors, shaped like a prediction, and scaled so that pure noise has a variance of 1."""

    def errors(self, predicted: Floats, values: Values) -> Floats:
        """Return the residuals as a flat array of independent numbers."""
        return self.residuals(predicted, values).ravel()

    def at_points(self, errors: Floats, count: int) -> Floats:
        """Return the residuals at the `count` points that have these `errors`."""
        return errors.reshape(-1, count)

    def effects(self, predicted: Floats, changes: Floats, values: Values) -> Floats:
        """Return how much each change of the prediction takes from the `errors`."""
        errors = self.errors(predicted, values)
        effects = np.zeros((len(changes), len(errors)))
        for row, change in enumerate(changes):
            if length := np.abs(change).max():
                step = _STEP * np.abs(predicted).max() / length
                effects[row] = (errors - self.errors(predicted + step * change, values)) / step
        # A residual of a right angle wraps round within the step, and has no derivative.
        return np.where(np.abs(effects) * _STEP < 1e-2 * max(np.abs(errors).max(), 1), effects, 0.0)

    def information_of_discrepancy(self, changes: Floats, values: Values) -> Floats:
        """Return that part of `score`'s information which gives the error that a discrepancy causes."""
        return np.zeros((len(changes), len(changes)))

    def compressed(self, operator: csr_array) -> tuple[csr_array, SumOfSquares] | None:
        """Return a smaller operator and a density of its samples that give the same likelihood, if any do."""
        return None

    def can_judge_size(self, values: Values) -> bool:
        """Tell whether residuals with a variance well over 1 are a sign of a fault."""
        return True

    def best_level(self, predicted: Floats, values: Values, bounds: Floats) -> float:
        """Return the logarithm of the likeliest `noise`, within the logarithms `bounds`."""

        def cost(log_level: float) -> float:
            return -self.log_density(predicted, {**values, NOISE.name: np.exp(log_level)})

        return float(minimize_scalar(cost, bounds=tuple(bounds), options={"xatol": _LEVEL_TOLERANCE}).x)


def choose[T: type[Part]](parts: Sequence[T], config: Config, observations: Observations) -> T:
    """Return the part for this data. Of equals the first wins, so a subclass serves only when asked for."""
    given = config.settings

    def count_of_named_parameters(part: T) -> int:
        return sum(parameter.name in given for parameter in part.parameters)

    suitable = [part for part in parts if part.suits(config, observations)]
    return max(suitable, key=count_of_named_parameters)
