"""A texture's whole config, and the rules that join its sections."""

from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from ldg_fenicsx.config.base import InputPath, Positive, Section
from ldg_fenicsx.config.job import Correlation
from ldg_fenicsx.config.overrides import sets_key
from ldg_fenicsx.config.priors import Inferred, Setting, Uncertain
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.kinds import DEFAULT_MODEL, model_named
from ldg_fenicsx.nematic.config import NematicConfig
from ldg_fenicsx.nematic.material import OF_CELL, Material
from ldg_fenicsx.optics.config import Polarisers
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.config.defaults import with_defaults
from ldg_fenicsx.texture.config.domain import Boundary, TextureDomain
from ldg_fenicsx.texture.config.field import AppliedField, GivenDefect
from ldg_fenicsx.texture.config.instrument import PERFECT, Instrument
from ldg_fenicsx.texture.config.microscope import Microscope
from ldg_fenicsx.texture.config.parameters import LANDAU_PAIR, TextureParameters
from ldg_fenicsx.texture.config.synthetic import StateName, TextureSynthetic

# The wells in one picture were seen through the same optics.
_SAME_IN_A_PICTURE = ("blur", "angle_offset", "noise_length", "retardance")
_FILES = (
    "data.retardance",
    "data.mask",
    "data.microscope.more_files",
    "data.microscope.dark",
    "data.microscope.flat",
    "domain.mesh",
    "state.file",
)


class SavedState(Section):
    """A state that is given by its field."""

    file: InputPath = Field(
        description="A field as `x,y,Q11,Q12`, such as `ldg solve` and `ldg landscape` write."
    )


State = Annotated[
    Annotated[Literal["auto", StateName, "data", "search"], Tag("<name>")]
    | Annotated[SavedState, Tag("<saved>")],
    Discriminator(lambda value: "<saved>" if isinstance(value, dict | SavedState) else "<name>"),
]

TextureNoiseLevel = Annotated[
    Annotated[Literal["empirical", "infer"], Tag("<name>")] | Annotated[Positive, Tag("<level>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<level>"),
]


class TextureConfig(NematicConfig):
    """The config of a texture: the director or Q, measured over a region."""

    correlated_pair = LANDAU_PAIR
    other_inferred = (
        *NematicConfig.other_inferred,
        *("order", "ramp", "defect[0-9]+_[xy]"),
        *("A", "length", "alpha_0", "T", "T_star", "K"),
        *("magnetic", "electric", "delta_chi", "delta_eps"),
        *("thickness", "eps_parallel", "eps_perpendicular"),
        *(*PERFECT, "retardance", "brightness", "stray_light"),
    )

    domain: TextureDomain = Field(TextureDomain(), description="The region and its mesh.")
    parameters: TextureParameters = Field(
        TextureParameters(), description="What is fixed and what is inferred."
    )
    data: TextureData | None = Field(
        None,
        description=(
            "The observations; see [data](data.md). Only `ldg solve` and `ldg landscape` do without."
        ),
    )
    boundary: Boundary = Field(Boundary(), description="What the walls impose.")
    field: AppliedField | None = Field(None, description="A uniform magnetic or electric field in the plane.")
    defects: list[GivenDefect] | None = Field(
        None,
        max_length=20,
        description="For `model: director`: the defects. By default they are found in the data.",
    )

    state: State | None = Field(
        None,
        description=(
            "Which solution to fit; see [states](states.md). By default it is `auto`, or the state of"
            " synthetic data."
        ),
    )
    prior_correlation: Correlation = Field(
        0.0, description="Correlation of the normal priors of alpha and beta."
    )
    instrument: Instrument | None = Field(
        None,
        description="The blur, placement and background, or `auto`; see [microscopes](microscope.md).",
        json_schema_extra={"also": {"const": "auto"}},
    )
    noise: TextureNoiseLevel | None = Field(  # type: ignore[assignment]
        None,
        description=(
            "The noise's standard deviation. By default it is inferred, except that synthetic Q with no"
            " noise gets the paper's `empirical` likelihood."
        ),
    )
    polarisers: Polarisers = Field(
        Polarisers(),
        description=(
            "The picture between crossed polarisers that the report draws. It has no effect on a fit."
        ),
    )

    @property
    def family(self) -> str:
        """The bundled model that its own is, or derives from: `reduced`, `director` or `full`."""
        return _family_of(self.model)

    @property
    def synthetic(self) -> TextureSynthetic | None:
        return self.data.synthetic if self.data else None

    @property
    def settings(self) -> dict[str, Setting]:
        settings = self.parameters.settings
        if self.family == "full":
            settings.setdefault("tau", Inferred())
        if self.family == "director":
            settings = {name: setting for name, setting in settings.items() if name not in LANDAU_PAIR}
        if self.field and self.field.physical:
            settings.setdefault("field", Inferred())
        return settings

    @property
    def noise_setting(self) -> str | float:
        if self.noise is not None:
            return self.noise
        made = self.synthetic
        is_exact_q = made is not None and not made.noise and made.observe == "tensor" and not made.pixels
        is_as_in_the_paper = is_exact_q and not self.outliers and self.family != "full"
        return "empirical" if is_as_in_the_paper else "infer"

    @property
    def prior_correlations(self) -> dict[tuple[str, str], float]:
        return {LANDAU_PAIR: self.prior_correlation} if self.prior_correlation else {}

    @property
    def takes_from_cell(self) -> bool:
        """Whether its K1 and K3 are those of a cell in the same fit."""
        return self.material is not None and self.material.from_cell

    @property
    def microscope(self) -> Microscope | None:
        """How the frames were taken, if the data is a microscope's, whether real or synthetic."""
        return (self.data.synthetic or self.data).microscope if self.data else None

    @property
    def imaging(self) -> Instrument | None:
        """`instrument`, or the default that `find_domain` or a microscope's frames imply."""
        if self.instrument is None and self.data and (self.data.find_domain or self.microscope):
            return Instrument(auto=self.data.find_domain)
        return self.instrument

    @property
    def keys_to_be_used(self) -> list[str]:
        keys = super().keys_to_be_used
        if self.data:
            calibration = {
                "data.eps_parallel": self.data.eps_parallel,
                "data.eps_perpendicular": self.data.eps_perpendicular,
                "data.optics.thickness": self.data.eps_parallel
                and self.data.optics
                and self.data.optics.thickness,
            }
            keys += [key for key, value in calibration.items() if isinstance(value, Uncertain)]
        return keys

    @property
    def keys_free_on_resume(self) -> set[str]:
        free = super().keys_free_on_resume | {"polarisers", *_FILES}
        # The material only converts the draws, unless it is inferred or ties experiments together.
        if not self.experiments and (self.material is None or self.material.is_exact):
            free.add("material")
        return free

    @property
    def shared_by_experiments(self) -> tuple[str, ...]:
        is_one_picture = all(entry.keys() == {"data.well"} for entry in self.experiments or ())
        return _SAME_IN_A_PICTURE if is_one_picture else ()

    def refuse_as_single_fit(self) -> None:
        if self.takes_from_cell:
            raise InputError("material.from_cell needs a cell among 'experiments'. Remove it.")

    @classmethod
    def overrides_in_joint_fit(cls, mapping: Mapping[str, Any], kinds: Collection[str]) -> dict[str, Any]:
        overrides = super().overrides_in_joint_fit(mapping, kinds)
        if "cell" in kinds and not sets_key(mapping, "parameters.bend_over_splay"):
            overrides["parameters.bend_over_splay"] = {}
        return overrides

    @model_validator(mode="before")
    @classmethod
    def _with_defaults_of_model(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return with_defaults(given, _family_of(given.get("model", DEFAULT_MODEL)))

    @model_validator(mode="after")
    def _keys_fit_the_model(self) -> Self:
        if self.family != "full":
            self._refuse_keys_of_the_full_model()
        if self.family == "director" and self.state in ("WORS", "search"):
            raise ValueError(f"'state: {self.state}' needs the reduced model, in which the order can melt.")
        for section, keys in self._unused_keys():
            if section:
                section.refuse_unused(keys, f"with 'model: {self.model}'")
        if self.domain.shape == "data" and (self.boundary.kind != "data" or self.boundary.groups):
            raise ValueError("'domain: {shape: data}' has no walls. Add 'boundary: {kind: data}'.")
        return self

    def _refuse_keys_of_the_full_model(self) -> None:
        is_given = {
            "domain.height": self.domain.height,
            "parameters.tau": "tau" in self.parameters.settings,
            "material.regime: any": self.material and self.material.regime == "any",
            "data.components": self.data and self.data.components,
            "data.synthetic.components": self.synthetic and self.synthetic.components,
        }
        for key in filter(is_given.get, is_given):
            raise ValueError(f"'{key}' needs 'model: full'. Add that, or remove it.")

    def _unused_keys(self) -> Iterator[tuple[Section | None, set[str]]]:
        """Each section, with those of its keys that only another model of a texture has a use for."""
        from_cell = OF_CELL if self.takes_from_cell else set()
        if self.family == "director":
            yield self.parameters, set(LANDAU_PAIR)
            yield self.material, set(Material.model_fields) - {"length", "K", "from_cell"} - from_cell
            for condition in self.boundary.conditions:
                yield condition, {"order", "ramp"}
        else:
            yield self, {"defects"}
            yield self.domain, {"core_radius"}
            yield self.material, {"K"} | (OF_CELL - from_cell)

    @model_validator(mode="after")
    def _full_model_has_what_it_needs(self) -> Self:
        if self.family == "full" and self.takes_from_cell:
            raise ValueError(
                "'model: full' has one elastic constant, and cannot share a cell's K1 and K3. Fit them apart."
            )
        if self.domain.height and (self.boundary.uses_data or "orientation" in self.parameters.settings):
            raise ValueError(
                "a well with domain.height takes neither a boundary of kind 'data' nor"
                " parameters.orientation. Remove one of them."
            )
        if self.synthetic and self.synthetic.averaged and not self.domain.height:
            raise ValueError("data.synthetic.averaged needs domain.height. Add that, or remove it.")
        return self

    @model_validator(mode="after")
    def _cell_alone_sets_the_scale(self) -> Self:
        if not (self.material and self.takes_from_cell):
            return self
        rivals = sorted(self.material.constants().keys() & {"A", "K"})
        if self.field and self.field.physical:
            rivals.append("'field'")
        if self.parameters.settings.get("bend_over_splay") != Inferred():
            rivals.append("parameters.bend_over_splay")
        if rivals:
            raise ValueError(
                f"the cell gives K1 and K3, so {rivals[0]} cannot be given too. Remove it; a field can be"
                " given as 'parameters.field' alone."
            )
        if self.family == "reduced":
            self.material.refuse_unused({"order_parameter"}, "beside the reduced model, which has its own")
        return self

    @model_validator(mode="after")
    def _field_is_whole(self) -> Self:
        if "field" in self.settings and not self.field:
            raise ValueError("parameters.field needs a direction: 'field: {angle: 30, angle_unit: degrees}'.")
        if self.field and "field" not in self.settings:
            raise ValueError(
                "'field' needs a strength: 'magnetic' with 'delta_chi', 'electric' with 'delta_eps', or"
                " 'parameters.field'."
            )
        if not (self.field and self.field.physical):
            return self
        known = self.material.constants() if self.material else {}
        if "length" not in known:
            raise ValueError("a field in physical units needs material.length.")
        if rivals := known.keys() & {"A", "K"}:
            raise ValueError(
                f"a field in physical units sets the scale of the constants, and so does {rivals.pop()}."
                " Remove it from 'material', or give the field as 'parameters.field' alone."
            )
        return self

    @model_validator(mode="after")
    def _synthetic_data_can_be_made(self) -> Self:
        made = self.synthetic
        if made is None:
            return self
        length = self.material and self.material.length
        if made.extrapolation_length and not (length and "anchoring" in self.settings):
            raise ValueError(
                "data.synthetic.extrapolation_length needs material.length and 'parameters: {anchoring: {}}'."
            )
        if made.K and not (self.field and self.field.physical):
            raise ValueError("data.synthetic.K has no effect without a field in physical units. Remove it.")
        if self.boundary.uses_data:
            raise ValueError(
                "synthetic data cannot come from a boundary of kind 'data'. "
                "Write it with 'ldg simulate' and another boundary, then name that file in data.file."
            )
        return self

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        priors = [self.parameters.settings[name] for name in LANDAU_PAIR]
        are_normal = all(isinstance(prior, Inferred) and prior.prior == "normal" for prior in priors)
        if self.prior_correlation and not are_normal:
            raise ValueError("'prior_correlation' needs 'prior: normal' for both alpha and beta.")
        if self.noise == "empirical" and self.outliers:
            raise ValueError("'outliers' needs a noise model. Set 'noise' to infer or to a number.")
        if self.data and self.data.find_domain and self.boundary.uses_data:
            raise ValueError(
                "data.find_domain looks for walls, and a boundary of kind 'data' has none. Remove it."
            )
        if self.instrument and self.instrument.wavelength and not (self.material and self.material.length):
            raise ValueError("instrument.wavelength needs material.length, to give the blur in pixels.")
        if self.data is None and (self.boundary.uses_data or self.state == "data"):
            raise ValueError("a boundary or state taken from the data needs 'data: {file: ...}'.")
        return self

    def _why_truth_is_unused(self, name: str) -> str:
        if name in LANDAU_PAIR:
            return f"data.synthetic.{name} has no effect with 'model: {self.model}'. Remove it."
        if name == "tau":
            return "'data.synthetic.tau' needs 'model: full'. Add that, or remove it."
        return super()._why_truth_is_unused(name)


def _family_of(model: str) -> str:
    model_class: Any = model_named(model)
    return model_class.family
