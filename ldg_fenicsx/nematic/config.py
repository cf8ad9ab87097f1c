"""The keys that a config of any experiment on a nematic has."""

from collections.abc import Collection, Mapping
from typing import Any

from pydantic import Field

from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.nematic.material import Material


class NematicConfig(Config):
    """A config with a `material`."""

    material: Material | None = Field(
        None,
        description=(
            "The sample's size, and what is known of the material; see [the"
            " model](model.md#the-energy-in-physical-units)."
        ),
    )

    def stated_in_summary(self, constants: Collection[str]) -> dict[str, Any]:
        if "B" in constants or "C" in constants:
            return {"regime": (self.material or Material()).regime}
        return {}

    @classmethod
    def overrides_in_joint_fit(cls, mapping: Mapping[str, Any], kinds: Collection[str]) -> dict[str, Any]:
        if "cell" in kinds and "texture" in kinds:
            return {"material.from_cell": True}
        return {}
