"""What the noise models of a texture have in common."""

from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.measurement.parts import NOISE, UNIT_NOISE, NoiseModel
from ldg_fenicsx.parameters.parameter import Settings
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.models.model import TextureModel

# In robust standard deviations. A point further off than this is an outlier.
_MAX_INLIER_SIZE = 4.0
# A normal error's median size, in standard deviations.
_MEDIAN_SIZE = 0.6745


class TextureNoise(NoiseModel[TextureConfig, Texture, TextureModel]):
    """A noise model of a texture. Its level is a factor on the data's `sigma`."""

    @classmethod
    def levels(cls, config: TextureConfig, observations: Texture) -> Settings:
        level = config.noise_setting
        if level == "empirical" and observations.content != "tensor":
            raise InputError(
                "'noise: empirical' is for Q in the model's units. Set 'noise' to infer or to a number."
            )
        typical_sigma = float(np.median(observations.sigma))
        parameter = NOISE.times(amplitude_of(observations) / typical_sigma)
        if level == "infer":
            return {parameter: Inferred()}
        # The paper's `empirical` likelihood has put the whole of its noise into `sigma`.
        return {parameter: 1.0 if isinstance(level, str) else level}


def inliers(noise: NoiseModel, predicted: Floats) -> Booleans:
    """Tell which observations are no outliers, for a noise model that does not cut off their residuals."""
    sizes = np.abs(noise.residuals(predicted, UNIT_NOISE))
    limit = _MAX_INLIER_SIZE * np.median(sizes) / _MEDIAN_SIZE
    return (sizes <= limit).all(axis=0)


def amplitude_of(observations: Texture) -> float:
    """Return the root mean square of |Q| in the data, or about that of its light."""
    return float(np.sqrt(2 * np.mean(observations.fitted**2)))


def with_empirical_sigma(observations: Texture) -> Texture:
    """Return the data with the paper's stand-in for the noise, which is each component's sample variance."""
    sd = observations.q.std(axis=0, ddof=1)
    if sd.min() <= 1e-9 * np.abs(observations.q).max():
        raise InputError(
            f"noise: 'empirical' divides by the variance of {observations.components[sd.argmin()]}, which is"
            f" zero in this data (as in the WORS). Set 'noise' to infer or to a number."
        )
    sigma = np.broadcast_to(sd, observations.q.shape).copy()
    return replace(observations, sigma=sigma, correlation=None, correlation_matrices=None, direction=None)
