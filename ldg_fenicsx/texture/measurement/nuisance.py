"""Gaussian noise beside many unknowns that act linearly on the prediction, and are integrated out."""

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.measurement.parts import NOISE, UNIT_NOISE, NoiseModel
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.correlated_noise import Correlated
from ldg_fenicsx.texture.measurement.noise import TextureNoise


class Marginalised(TextureNoise):
    """The density of the residuals, with unknowns that have independent standard normal priors summed over.

    The residuals of the plain noise model count as Gaussian, so that the sum has a closed form. What the
    unknowns can explain is then projected out exactly, however much larger that is than what remains.
    """

    def __init__(
        self,
        plain: NoiseModel,
        predicted: Floats,
        values: Values,
        modes: Floats,
        unknowns: Floats,
        is_kept: Booleans,
    ) -> None:
        """Linearise about one prediction.

        Args:
            plain: The noise model without the unknowns, and without heavy tails.
            predicted: The prediction that was made with the values `unknowns`.
            values: The values of the experiment's parameters there.
            modes: The prediction's derivative by each unknown.
            unknowns: Their present values.
            is_kept: Which observations count; the others are outliers.
        """
        self.plain, self._unknowns, self._count = plain, unknowns, len(is_kept)
        self._held = {**values, **UNIT_NOISE}
        channels = len(plain.errors(predicted, self._held)) // self._count
        self._kept = slice(None) if is_kept.all() else np.tile(is_kept, channels)
        effects = self._effects(predicted, modes)
        self._offset = unknowns @ effects
        self._to_unknowns, self._sizes, self._basis = np.linalg.svd(effects, full_matrices=False)
        errors, explained = self._errors(predicted) + self._offset, self._explained(values[NOISE.name])
        self._left = errors - (explained * (self._basis @ errors)) @ self._basis
        self._leverage = np.einsum("u,ue,ue->e", explained, self._basis, self._basis)

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return False

    def log_density(self, predicted: Floats, values: Values) -> float:
        errors, level = self._errors(predicted) + self._offset, values[NOISE.name]
        along = self._basis @ errors
        outside = errors @ errors - along @ along
        variances = level**2 + self._sizes**2
        squares = outside / level**2 + along**2 @ (1 / variances)
        count = self.plain.share_seen * len(errors)
        log_volume = (count - len(along)) * np.log(level) + np.log(variances).sum() / 2
        return float(-squares / 2 - log_volume) + self._of_noise_length(values)

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        effects, level = self._effects(predicted, changes), values[NOISE.name]
        weighted = (effects - (effects @ self._basis.T * self._explained(level)) @ self._basis) / level**2
        return weighted @ (self._errors(predicted) + self._offset), weighted @ effects.T

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        change = self.best_change(predicted, values) @ self._to_unknowns * self._sizes
        errors = np.zeros_like(self.plain.errors(predicted, self._held))
        errors[self._kept] = self._errors(predicted) - change @ self._basis
        return self.plain.at_points(errors / values[NOISE.name], self._count)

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
        return self.plain.errors(predicted, self._held)[self._kept]

    def _effects(self, predicted: Floats, changes: Floats) -> Floats:
        return self.plain.effects(predicted, changes, self._held)[:, self._kept]

    def _explained(self, level: float) -> Floats:
        """The share of the errors along each of the basis that the unknowns take up."""
        return self._sizes**2 / (level**2 + self._sizes**2)

    def _of_noise_length(self, values: Values) -> float:
        """What another length of correlated noise adds to the log-density.

        The sum over the unknowns holds for one length. This is the bound of expectation-maximisation about
        it, which has the right slope there.
        """
        if not isinstance(self.plain, Correlated):
            return 0.0
        ratios = self.plain.sds({**values, **UNIT_NOISE}) / self.plain.sds(self._held)
        squares = (self._left**2 / values[NOISE.name] ** 2 + self._leverage).reshape(-1, len(ratios))
        return -float(np.sum(squares * (ratios**-2 - 1) / 2 + self.plain.share_seen * np.log(ratios)))
