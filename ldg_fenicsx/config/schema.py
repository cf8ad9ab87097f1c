"""A whole config, and the rules that join its sections."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, PrivateAttr, Tag, model_validator

from ldg_fenicsx.config.base import InputPath, Number, Positive, Section
from ldg_fenicsx.config.data import Data
from ldg_fenicsx.config.domain import Boundary, Domain
from ldg_fenicsx.config.field import AppliedField, GivenDefect
from ldg_fenicsx.config.instrument import Instrument
from ldg_fenicsx.config.job import Checks, Correlation, Job, Landscape, Sampler, Solver
from ldg_fenicsx.config.material import Material
from ldg_fenicsx.config.microscope import Microscope
from ldg_fenicsx.config.optics import Polarisers
from ldg_fenicsx.config.parameters import CORRELATED_PAIR, Parameters
from ldg_fenicsx.config.priors import Inferred, Setting
from ldg_fenicsx.config.synthetic import StateName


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
Noise = Annotated[
    Annotated[Literal["empirical", "infer"], Tag("<name>")] | Annotated[Positive, Tag("<level>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<level>"),
]
Sweep = Annotated[
    Annotated[dict[str, Annotated[list[Any], Field(min_length=1)]], Tag("<product>")]
    | Annotated[list[dict[str, Any]], Tag("<cases>")],
    Discriminator(lambda value: "<cases>" if isinstance(value, list) else "<product>"),
]


class Config(Section):
    """A validated config. Make one with `load_config`."""

    model: Literal["reduced", "director"] = Field(
        "reduced",
        description="The reduced model needs data that resolves the cores; see [director](director.md).",
    )
    domain: Domain = Field(Domain(), description="The region and its mesh.")
    boundary: Boundary = Field(Boundary(), description="The value of Q on the boundary.")
    field: AppliedField | None = Field(None, description="A uniform magnetic or electric field in the plane.")
    defects: list[GivenDefect] | None = Field(
        None,
        max_length=20,
        description="For `model: director`: the defects; else they are found in the data.",
    )
    state: State | None = Field(
        None,
        description=(
            "Which solution; see [states](model.md#states). Default: `auto`, or the state of synthetic data."
        ),
    )
    parameters: Parameters = Field(Parameters(), description="What is fixed and what is inferred.")
    prior_correlation: Correlation = Field(
        0.0, description="Correlation of the normal priors of alpha and beta."
    )
    data: Data | None = Field(
        None, description="The observations; see [data](data.md). Only `solve` and `landscape` do without."
    )
    instrument: Instrument | None = Field(
        None, description="The blur, placement and background, or `auto`; see [microscopes](microscope.md)."
    )
    noise: Noise | None = Field(
        None,
        description=(
            "A standard deviation, `infer`, or the paper's `empirical`. Default: `empirical` for noise-free"
            " synthetic Q, else `infer`."
        ),
    )
    outliers: bool = Field(False, description="Use a heavy-tailed likelihood.")
    sampler: Sampler = Field(Sampler(), description="The Markov chains.")
    material: Material | None = Field(None, description="SI constants; see [optics](optics.md).")
    truth: dict[str, Number] = Field(
        {}, description="Known values of parameters, only to show beside the answer."
    )
    polarisers: Polarisers = Field(Polarisers(), description="The simulated microscope picture.")
    solver: Solver = Field(Solver(), description="The nonlinear solver.")
    checks: Checks = Field(Checks(), description="Checks after the fit.")
    job: Job = Field(Job(), description="Ranks, checkpoints and storage. None of it changes the draws.")
    landscape: Landscape = Field(
        Landscape(), description="The search of `ldg landscape` and `state: search`."
    )
    experiments: list[dict[str, Any]] | None = Field(
        None, min_length=1, description="Several data sets in one fit; see [joint fits](joint.md)."
    )
    sweep: Sweep | None = Field(
        None, description="Many cases in one job; see [clusters](clusters.md#sweeps)."
    )

    # What the loader read, to which later overrides and a sweep's cases and the experiments are applied.
    _origin: Any = PrivateAttr(None)

    @property
    def settings(self) -> dict[str, Setting]:
        """The number or the prior of each parameter that the model has, with the defaults filled in."""
        settings = self.parameters.settings
        if self.model == "director":
            settings = {name: setting for name, setting in settings.items() if name not in CORRELATED_PAIR}
        if self.field and self.field.physical:
            settings.setdefault("field", Inferred())
        return settings

    @property
    def microscope(self) -> Microscope | None:
        """How the frames were taken, if the data is a microscope's, whether real or synthetic."""
        return (self.data.synthetic or self.data).microscope if self.data else None

    @property
    def imaging(self) -> Instrument | None:
        """`instrument`, with the default that a well which is to be found, or a microscope's frames, imply."""
        if self.instrument is None and self.data and (self.data.find_domain or self.microscope):
            return Instrument(auto=self.data.find_domain)
        return self.instrument

    @property
    def noise_model(self) -> str | float:
        """`noise`, with its default filled in."""
        if self.noise is not None:
            return self.noise
        made = self.data and self.data.synthetic
        exact = made and not made.noise and made.observe == "tensor" and not (self.outliers or made.pixels)
        return "empirical" if exact else "infer"

    @model_validator(mode="after")
    def _keys_fit_the_model(self) -> Self:
        reason = f"with 'model: {self.model}'"
        if self.model == "director":
            unused: list[tuple[Section | None, set[str]]] = [
                (self.parameters, set(CORRELATED_PAIR)),
                (self.material, set(Material.model_fields) - {"length", "K"}),
                *((condition, {"order", "ramp"}) for condition in self.boundary.conditions),
            ]
            if self.state in ("WORS", "search"):
                raise ValueError(
                    f"'state: {self.state}' needs the reduced model, in which the order can melt."
                )
        else:
            unused = [(self, {"defects"}), (self.domain, {"core_radius"}), (self.material, {"K"})]
        for section, keys in unused:
            if section:
                section.refuse_unused(keys, reason)
        if self.domain.shape == "data" and (self.boundary.kind != "data" or self.boundary.groups):
            raise ValueError("'domain: {shape: data}' has no walls. Add 'boundary: {kind: data}'.")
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
        if self.field and self.field.physical:
            known = self.material.constants() if self.material else {}
            if "length" not in known:
                raise ValueError("a field in physical units needs material.length.")
            if both := known.keys() & {"A", "K"}:
                raise ValueError(
                    f"a field in physical units sets the scale of the constants, and so does {both.pop()}."
                    " Remove it from 'material', or give the field as 'parameters.field' alone."
                )
        return self

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        pair = [self.parameters.settings[name] for name in CORRELATED_PAIR]
        if self.prior_correlation and not all(
            isinstance(each, Inferred) and each.prior == "normal" for each in pair
        ):
            raise ValueError("'prior_correlation' needs 'prior: normal' for both alpha and beta.")
        if self.noise == "empirical" and self.outliers:
            raise ValueError("'outliers' needs a noise model. Set 'noise' to infer or to a number.")
        if self.data and self.data.synthetic:
            for name in sorted(self.data.synthetic.true_values.keys() - self.settings.keys()):
                if name in CORRELATED_PAIR:
                    raise ValueError(
                        f"data.synthetic.{name} has no effect with 'model: director'. Remove it."
                    )
                raise ValueError(
                    f"data.synthetic.{name} needs 'parameters.{name}', as a number or as {{}} to infer it."
                )
            if self.boundary.uses_data:
                raise ValueError(
                    "synthetic data cannot come from a boundary of kind 'data'. "
                    "Write it with 'ldg simulate' and another boundary, then name that file in data.file."
                )
        if self.data and self.data.find_domain and self.boundary.uses_data:
            raise ValueError(
                "data.find_domain looks for walls, and a boundary of kind 'data' has none. Remove it."
            )
        if self.instrument and self.instrument.wavelength and not (self.material and self.material.length):
            raise ValueError("instrument.wavelength needs material.length, to give the blur in pixels.")
        if self.data is None and (self.boundary.uses_data or self.state == "data"):
            raise ValueError("a boundary or state taken from the data needs 'data: {file: ...}'.")
        return self
