"""A cell's whole config, and the rules that join its sections."""

from collections.abc import Collection, Mapping
from typing import Any, Self

from pydantic import Field, ValidationInfo, model_validator

from ldg_fenicsx.cell.config.cell import CELL_VALUES, Cell
from ldg_fenicsx.cell.config.data import CellData, CellSynthetic
from ldg_fenicsx.config.parameters import Parameters
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.kinds import kinds_by_model
from ldg_fenicsx.nematic.config import NematicConfig
from ldg_fenicsx.nematic.material import OF_CELL, Material

# A cell's draws are slower than a well's.
_USUAL_SAMPLER = {"draws": 900, "burn_in": 100}
_NOT_FOR_A_CELL = "a cell takes neither job.ranks_per_chain nor 'noise: empirical'. Remove that."


class CellConfig(NematicConfig):
    """The config of a cell: its capacitance, retardance or light, measured against the voltage."""

    other_inferred = (
        *NematicConfig.other_inferred,
        *CELL_VALUES,
        *("light_gain", "light_offset", "noise_retardance", "noise_intensity"),
        *(
            f"discrepancy{of}{channel}"
            for of in ("", "_length")
            for channel in ("", "_retardance", "_intensity")
        ),
    )
    can_have_discrepancy = True

    data: CellData | None = Field(None, description="The curves.")
    cell: Cell = Field(description="For `model: cell`: its plates, its size and its light.")

    @property
    def synthetic(self) -> CellSynthetic | None:
        return self.data.synthetic if self.data else None

    @property
    def keys_to_be_used(self) -> list[str]:
        keys = super().keys_to_be_used
        # In a joint fit they may be there for another curve.
        if self.material and not self.experiments:
            keys += [f"material.{name}" for name in ("birefringence", "n_o") if getattr(self.material, name)]
        if self.cell.stray_capacitance is not None:
            keys.append("cell.stray_capacitance")
        if self.cell.thickness_spread:
            keys.append("cell.thickness_spread")
        return keys

    def stated_in_summary(self, constants: Collection[str]) -> dict[str, Any]:
        stated = super().stated_in_summary(constants)
        if self.cell.temperature:
            stated["temperature"] = self.cell.temperature
        return stated

    def refuse_split_data(self, *, in_joint_fit: bool) -> None:
        if not (self.data and self.data.is_split):
            return
        if in_joint_fit:
            raise InputError(
                "data.split_by makes separate fits, and 'experiments' one joint fit. Give each experiment its"
                " curve with data.select or data.sheet."
            )
        raise InputError(
            "data.split_by: only 'ldg run' and 'ldg check' take several curves (in Python, run_sweep). Choose"
            " one with data.select, data.sheet or data.file."
        )

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, given: Any) -> Any:
        """A section that is no mapping is left as it is, for validation to refuse."""
        if not isinstance(given, dict):
            return given
        if given.get("noise") == "empirical":
            raise ValueError(_NOT_FOR_A_CELL)
        _refuse_parameters_of_textures(given)

        filled = dict(given)
        if given.get("cell") is None:
            filled["cell"] = {}
        if isinstance(domain := given.get("domain", {}), dict):
            filled["domain"] = {"cells": "auto"} | domain
        return filled

    @model_validator(mode="after")
    def _with_fewer_draws(self) -> Self:
        if not self.experiments:
            # A config is frozen, and a validator must return the instance that it was given.
            object.__setattr__(self, "sampler", self.sampler.with_defaults(**_USUAL_SAMPLER))
        return self

    @model_validator(mode="after")
    def _with_systematics_settled(self, info: ValidationInfo) -> Self:
        if self.cell.thickness is None and not (self.data and self.data.file):
            raise ValueError("'model: cell' needs its size, as in 'cell: {thickness: 8 um, area: 1 cm^2}'.")
        if self.cell.systematics is None:
            default = "typical" if self._has_faults_by_default(info) else "none"
            object.__setattr__(self, "cell", self.cell.model_copy(update={"systematics": default}))
        return self

    @model_validator(mode="after")
    def _keys_fit_a_cell(self) -> Self:
        if self.job.ranks_per_chain > 1:
            raise ValueError(_NOT_FOR_A_CELL)
        if self.material and self.material.regime == "any":
            raise ValueError("'material.regime: any' needs 'model: full'. Add that, or remove it.")
        # In a joint fit the material's other keys may be there for the pictures.
        if self.material and not self.material.from_cell:
            self.material.refuse_unused(set(Material.model_fields) - OF_CELL, f"with 'model: {self.model}'")
        return self


def _refuse_parameters_of_textures(given: Mapping[str, Any]) -> None:
    """Those that a texture infers by default are in every stored config, and so are judged later."""
    parameters = given.get("parameters")
    own = kinds_by_model()[given["model"]].parameters
    for name, setting in parameters.items() if isinstance(parameters, Mapping) else ():
        has_default = getattr(Parameters(), name, None) is not None
        if setting is not None and name not in own and not has_default:
            raise ValueError(
                f"parameters.{name} has no effect on a cell, whose keys are under 'material' and 'cell'."
            )
