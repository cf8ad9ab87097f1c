"""The observers and the noise models of a texture. Each import below registers some."""

from ldg_fenicsx.texture.measurement import additive_noise, angle_noise, light, observers  # noqa: F401
