"""The keys and the rules that a config of any kind of experiment has."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Discriminator, Field, PrivateAttr, Tag, ValidationInfo, model_validator

from ldg_fenicsx.config.base import Number, Positive
from ldg_fenicsx.config.data import Data, Synthetic
from ldg_fenicsx.config.domain import Domain
from ldg_fenicsx.config.parameters import Parameters
from ldg_fenicsx.config.priors import AS_STORED, Setting
from ldg_fenicsx.config.shared import SharedSection
from ldg_fenicsx.kinds import DEFAULT_MODEL, Kind, kinds_by_model, model_named

if TYPE_CHECKING:
    from ldg_fenicsx.equations.constants import Constants

from ldg_fenicsx.config.job import JobConfig

Noise = Annotated[
    Annotated[Literal["infer"], Tag("<name>")] | Annotated[Positive, Tag("<level>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<level>"),
]


class Config(SharedSection, JobConfig):
    """A validated config. Make one with `load_config`, which chooses the subclass by `model`.

    Attributes:
        correlated_pair: The two parameters that `sampler.step_correlation` refers to.
        other_inferred: Patterns for the names of what a kind can infer by keys outside `parameters`.
            `truth` and `sampler.step` take those names too.
        can_have_discrepancy: Whether its kind's fit takes `discrepancy: auto`.
    """

    correlated_pair: ClassVar[tuple[str, ...]] = ()
    other_inferred: ClassVar[tuple[str, ...]] = ("noise",)
    can_have_discrepancy: ClassVar[bool] = False

    model: str = Field(
        DEFAULT_MODEL,
        description=(
            "Which equations are fitted. The reduced and the full model need data that resolves the cores"
            " of defects; see [choosing a model](choosing.md)."
        ),
    )
    domain: Domain = Field(Domain(), description="The region and its mesh.")
    parameters: Parameters = Field(Parameters(), description="What is fixed and what is inferred.")
    data: Data | None = Field(None, description="The observations.")
    noise: Noise | None = Field(None, description="The noise's standard deviation.")
    outliers: bool = Field(
        False, description="Discount stray values, such as dead pixels, by a likelihood with heavy tails."
    )
    discrepancy: Literal["auto", "none"] | None = Field(
        None,
        description=(
            "Whether to allow for a smooth [error of the model](real-cells.md#the-discrepancy) itself. It is"
            " `auto` by default for a cell's measured curves. Pictures cannot have it."
        ),
    )
    truth: dict[str, Number] = Field(
        {}, description="Known values of parameters, only to show beside the answer."
    )

    # What the loader read, to which later overrides and a sweep's cases and the experiments are applied.
    _origin: Any = PrivateAttr(None)

    @property
    def kind(self) -> Kind:
        """The kind of experiment that its model belongs to."""
        return kinds_by_model()[self.model]

    @property
    def constants(self) -> "Constants":
        """How its model's parameters are related to physical constants."""
        return model_named(self.model).constants_class(self)

    @property
    def synthetic(self) -> Synthetic | None:
        """How to make the data, if the model is to make it."""
        return self.data.synthetic if self.data else None

    @property
    def settings(self) -> dict[str, Setting]:
        """The number or the prior of each parameter under `parameters`, with the defaults filled in."""
        return self.parameters.settings

    @property
    def noise_setting(self) -> str | float:
        """`noise`, with its default filled in."""
        return "infer" if self.noise is None else self.noise

    @property
    def prior_correlations(self) -> dict[tuple[str, str], float]:
        """The correlation of the normal priors of each pair of parameters that has one."""
        return {}

    @property
    def has_cases(self) -> bool:
        """Whether it stands for several fits, as a sweep does and a file that is split into data sets."""
        return bool(self.sweep or (self.data and self.data.is_split))

    @property
    def refines_mesh(self) -> bool:
        """Whether a fit refines its mesh."""
        is_exact = self.synthetic is not None and not self.synthetic.noise
        if is_exact and self.noise_setting == "infer":
            return False  # No mesh would ever be fine enough.
        return self.domain.is_automatic

    @property
    def keys_to_be_used(self) -> list[str]:
        """The dotted keys that were given for a parameter. A fit refuses one that it has no use for."""
        return [f"parameters.{name}" for name in self.settings]

    @property
    def keys_free_on_resume(self) -> set[str]:
        """The dotted keys that change no draw. Files may move, since their contents are compared instead."""
        return {"sampler.draws", "job", "checks", "truth", "data.file"}

    @property
    def shared_by_experiments(self) -> tuple[str, ...]:
        """The parameters that each experiment would have to itself, but that those of this fit share."""
        return ()

    def stated_in_summary(self, constants: Collection[str]) -> dict[str, Any]:
        """Return the conditions that a summary repeats, given the names of the constants that it reports."""
        return {}

    def refuse_as_single_fit(self) -> None:
        """Raise `InputError` if it makes sense only as one of several `experiments`."""

    def refuse_split_data(self, *, in_joint_fit: bool) -> None:
        """Raise `InputError` if its file stands for several fits, where only one can be made."""

    @classmethod
    def overrides_in_joint_fit(cls, mapping: Mapping[str, Any], kinds: Collection[str]) -> dict[str, Any]:
        """Return the dotted keys that an experiment gets from the company that it is fitted in.

        Args:
            mapping: The experiment's whole config, as it was written.
            kinds: The names of the kinds of all the experiments.
        """
        return {}

    @classmethod
    def _why_foreign(cls, given: Mapping[str, Any]) -> str:
        return f"with 'model: {given.get('model', DEFAULT_MODEL)}'"

    def _has_faults_by_default(self, info: ValidationInfo) -> bool:
        """Tell whether the data is measured, and is not that of a run which was begun with no faults."""
        is_begun = info.context == AS_STORED or (info.context or {}).get("is_ideal_by_default")
        return bool(self.data and self.data.file) and not is_begun

    @model_validator(mode="after")
    def _with_discrepancy_settled(self, info: ValidationInfo) -> Self:
        if self.discrepancy == "auto" and not self.can_have_discrepancy:
            raise ValueError(
                f"'discrepancy: auto' is for a cell's curves, and 'model: {self.model}' cannot have it."
                " Remove it, or in a joint fit give it to the cells alone."
            )
        if self.discrepancy is None:
            is_wanted = self.can_have_discrepancy and self._has_faults_by_default(info)
            # A config is frozen, and a validator must return the instance that it was given.
            object.__setattr__(self, "discrepancy", "auto" if is_wanted else "none")
        return self

    @model_validator(mode="after")
    def _true_values_have_parameters(self) -> Self:
        if self.synthetic:
            known = self.settings.keys() | self.synthetic.true_inputs.keys()
            for name in sorted(self.synthetic.true_values.keys() - known):
                raise ValueError(self._why_truth_is_unused(name))
        return self

    def _why_truth_is_unused(self, name: str) -> str:
        return f"data.synthetic.{name} needs 'parameters.{name}', as a number or as {{}} to infer it."
