"""The true parameters of synthetic data whose material is given in physical units."""

from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.models.anchoring import ANCHORING
from ldg_fenicsx.texture.models.applied_field import FIELD, field_drive


def physical_truth(config: TextureConfig) -> dict[str, float]:
    """Return the anchoring w and the field's strength f, as far as `data.synthetic` implies them."""
    made, length = config.data and config.data.synthetic, config.material and config.material.length
    values = {}
    if made and length and made.extrapolation_length:
        values[ANCHORING.name] = length / made.extrapolation_length
    if made and made.K and config.field and (drive := field_drive(config)):
        values[FIELD.name] = drive({**config.field.physical, "length": length}) / made.K
    return values
