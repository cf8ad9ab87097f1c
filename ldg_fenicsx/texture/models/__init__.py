"""The models of a texture, and the terms that a config can add to their energy. Each import registers one."""

from ldg_fenicsx.texture.models import anchoring, applied_field, director, elasticity, full, reduced  # noqa: F401
