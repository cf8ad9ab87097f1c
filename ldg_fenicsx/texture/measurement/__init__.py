"""The observers and the noise models of a texture. Each import below registers some."""

from ldg_fenicsx.texture.measurement import angle_noise, light, observers, tensor_noise  # noqa: F401
