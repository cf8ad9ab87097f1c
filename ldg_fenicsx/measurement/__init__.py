"""From a field to the probability of the data: an observer predicts it, and a noise model compares."""

# Each of these imports registers observers or noise models.
from ldg_fenicsx.measurement import angle_noise, cell, curve_noise, light, observers, tensor_noise  # noqa: F401
