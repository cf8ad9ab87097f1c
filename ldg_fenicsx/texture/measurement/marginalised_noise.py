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
    """The marginal likelihood of a linear Gaussian model, whose unknowns have standard normal priors.

    The residuals of the plain noise model count as Gaussian, so that the integral has a closed form. It is
    diagonal in the singular vectors of the unknowns' effects. What the unknowns can explain is then projected
    out exactly, however much larger that is than what remains.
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
            modes: The prediction's derivative by each unknown, (unknown, channel, point).
            unknowns: Their present values, (unknown,).
            is_kept: Which observations count, (point,); the others are outliers.
        """
        self.plain = plain
        self._unknowns = unknowns
        self._count = len(is_kept)
        self._held = {**values, **UNIT_NOISE}
        channels = len(plain.errors(predicted, self._held)) // self._count
        self._kept = slice(None) if is_kept.all() else np.tile(is_kept, channels)

        effects = self._effects(predicted, modes)
        self._present_effect = unknowns @ effects
        self._to_unknowns, self._singular_values, self._basis = np.linalg.svd(effects, full_matrices=False)

        errors = self._errors_at_prior_mean(predicted)
        explained = self._explained(values[NOISE.name])
        self._unexplained = errors - (explained * (self._basis @ errors)) @ self._basis
        self._leverage = np.einsum("u,ue,ue->e", explained, self._basis, self._basis)

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return False

    def log_density(self, predicted: Floats, values: Values) -> float:
        level = values[NOISE.name]
        errors = self._errors_at_prior_mean(predicted)
        along_basis = self._basis @ errors
        variances = self._variances(level)
        squares_outside = errors @ errors - along_basis @ along_basis
        chi_squared = squares_outside / level**2 + along_basis**2 @ (1 / variances)

        count_outside = self.plain.share_seen * len(errors) - len(along_basis)
        log_volume = count_outside * np.log(level) + np.log(variances).sum() / 2
        return float(-chi_squared / 2 - log_volume) + self._of_noise_length(values)

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        level = values[NOISE.name]
        effects = self._effects(predicted, changes)
        absorbed = (effects @ self._basis.T * self._explained(level)) @ self._basis
        weighted = (effects - absorbed) / level**2
        gradient = weighted @ self._errors_at_prior_mean(predicted)
        return gradient, weighted @ effects.T

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        along_basis = self._effect_along_basis(self.best_change(predicted, values))
        errors = np.zeros_like(self.plain.errors(predicted, self._held))
        errors[self._kept] = self._errors(predicted) - along_basis @ self._basis
        return self.plain.at_points(errors / values[NOISE.name], self._count)

    def can_judge_size(self, values: Values) -> bool:
        return self.plain.can_judge_size(values)

    def best_change(self, predicted: Floats, values: Values) -> Floats:
        """Return the change of the unknowns that takes them to their likeliest values."""
        along_basis = self._basis @ self._errors_at_prior_mean(predicted)
        variances = self._variances(values[NOISE.name])
        likeliest = self._to_unknowns @ (along_basis * self._singular_values / variances)
        return likeliest - self._unknowns

    def gain(self, change: Floats, values: Values) -> float:
        """Return about how much `best_change` adds to the log-density of the data and the unknowns."""
        of_data = self._effect_along_basis(change) / values[NOISE.name]
        return float(of_data @ of_data + change @ change) / 2

    def sampling_error(self, values: Values, rng: np.random.Generator) -> Floats:
        """Return a draw of the error that the noise leaves in the likeliest unknowns."""
        level = values[NOISE.name]
        sds = level * self._singular_values / self._variances(level)
        return self._to_unknowns @ rng.normal(0, sds)

    def _errors(self, predicted: Floats) -> Floats:
        return self.plain.errors(predicted, self._held)[self._kept]

    def _errors_at_prior_mean(self, predicted: Floats) -> Floats:
        """Return the errors as they would be if every unknown were zero."""
        return self._errors(predicted) + self._present_effect

    def _effects(self, predicted: Floats, changes: Floats) -> Floats:
        return self.plain.effects(predicted, changes, self._held)[:, self._kept]

    def _effect_along_basis(self, change: Floats) -> Floats:
        """Return what a change of the unknowns takes from the errors along each vector of the basis."""
        return change @ self._to_unknowns * self._singular_values

    def _variances(self, level: float) -> Floats:
        """Return the errors' variance along each vector of the basis, from the noise and the unknowns."""
        return level**2 + self._singular_values**2

    def _explained(self, level: float) -> Floats:
        """Return the share of the errors along each vector of the basis that the unknowns take up."""
        return self._singular_values**2 / self._variances(level)

    def _of_noise_length(self, values: Values) -> float:
        """Return what another length of correlated noise adds to the log-density.

        The integral over the unknowns holds for one length. This is the bound of expectation-maximisation
        about it, which has the right slope there.
        """
        if not isinstance(self.plain, Correlated):
            return 0.0
        sd_ratios = self.plain.sds({**values, **UNIT_NOISE}) / self.plain.sds(self._held)
        expected_squares = self._unexplained**2 / values[NOISE.name] ** 2 + self._leverage
        of_squares = expected_squares.reshape(-1, len(sd_ratios)) * (sd_ratios**-2 - 1) / 2
        of_volume = self.plain.share_seen * np.log(sd_ratios)
        return -float(np.sum(of_squares + of_volume))
