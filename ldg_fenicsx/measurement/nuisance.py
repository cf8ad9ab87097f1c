"""Gaussian noise beside many unknowns that act linearly on the prediction, and are integrated out."""

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.measurement.parts import NOISE, NoiseModel
from ldg_fenicsx.parameters.parameter import Values

_UNIT_NOISE = {NOISE.name: 1.0}
# Along a change of the prediction of about this length, the residuals are linear to round-off.
_STEP = 1e-6


class Marginalised(NoiseModel):
    """The density of the residuals, with unknowns that have independent standard normal priors summed over.

    The residuals of the plain noise model count as Gaussian, so that the sum has a closed form. What the
    unknowns can explain is then projected out exactly, however much larger that is than what remains.
    """

    def __init__(
        self, plain: NoiseModel, predicted: Floats, modes: Floats, unknowns: Floats, is_kept: Booleans
    ) -> None:
        """Linearise about one prediction.

        Args:
            plain: The noise model without the unknowns, and without heavy tails.
            predicted: The prediction that was made with the values `unknowns`.
            modes: Its derivative by each unknown.
            unknowns: Their present values.
            is_kept: Which observations count; the others are outliers.
        """
        self.plain, self._is_kept, self._unknowns = plain, is_kept, unknowns
        effects = self._effects(predicted, modes)
        self._offset = unknowns @ effects
        self._to_unknowns, self._sizes, self._basis = np.linalg.svd(effects, full_matrices=False)

    @classmethod
    def suits(cls, config: Config, observations: Observations) -> bool:
        return False

    def log_density(self, predicted: Floats, values: Values) -> float:
        errors, level = self._errors(predicted) + self._offset, values[NOISE.name]
        along = self._basis @ errors
        outside = errors @ errors - along @ along
        variances = level**2 + self._sizes**2
        squares = outside / level**2 + along**2 @ (1 / variances)
        log_volume = (len(errors) - len(along)) * np.log(level) + np.log(variances).sum() / 2
        return float(-squares / 2 - log_volume)

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        effects, level = self._effects(predicted, changes), values[NOISE.name]
        explained = self._sizes**2 / (level**2 + self._sizes**2)
        weighted = (effects - (effects @ self._basis.T * explained) @ self._basis) / level**2
        return weighted @ (self._errors(predicted) + self._offset), weighted @ effects.T

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        change = self.best_change(predicted, values) @ self._to_unknowns * self._sizes
        residuals = self.plain.residuals(predicted, _UNIT_NOISE) * self._is_kept
        residuals[:, self._is_kept] -= (change @ self._basis).reshape(len(residuals), -1)
        return residuals / values[NOISE.name]

    def can_judge_size(self, values: Values) -> bool:
        return self.plain.can_judge_size(values)

    def best_change(self, predicted: Floats, values: Values) -> Floats:
        """Return the change of the unknowns that takes them to their likeliest values."""
        along = self._basis @ (self._errors(predicted) + self._offset)
        likeliest = self._to_unknowns @ (along * self._sizes / (values[NOISE.name] ** 2 + self._sizes**2))
        return likeliest - self._unknowns

    def gain(self, change: Floats, values: Values) -> float:
        """Return about how much `best_change` adds to the log-density of the data and the unknowns."""
        of_data = change @ self._to_unknowns * self._sizes / values[NOISE.name]
        return float(of_data @ of_data + change @ change) / 2

    def sampling_error(self, values: Values, rng: np.random.Generator) -> Floats:
        """Return a draw of the error that the noise leaves in the likeliest unknowns."""
        level = values[NOISE.name]
        return self._to_unknowns @ rng.normal(0, level * self._sizes / (level**2 + self._sizes**2))

    def _errors(self, predicted: Floats) -> Floats:
        return self.plain.residuals(predicted, _UNIT_NOISE)[:, self._is_kept].ravel()

    def _effects(self, predicted: Floats, changes: Floats) -> Floats:
        """How much each change of the prediction takes from the flat residuals."""
        errors = self._errors(predicted)
        effects = np.zeros((len(changes), len(errors)))
        for row, change in enumerate(changes):
            if length := np.abs(change).max():
                step = _STEP * np.abs(predicted).max() / length
                effects[row] = (errors - self._errors(predicted + step * change)) / step
        # A residual of a right angle wraps round within the step, and has no derivative.
        return np.where(np.abs(effects) * _STEP < 1e-2 * np.abs(errors).max(), effects, 0.0)
