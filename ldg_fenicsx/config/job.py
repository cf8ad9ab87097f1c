"""The schema of the sections that say how a job is done, rather than what it computes."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from ldg_fenicsx.config.base import Count, Number, Positive, Section, Whole
from ldg_fenicsx.errors import InputError

Correlation = Annotated[Number, Field(gt=-1, lt=1)]

# The multiples of the default number of draws at which a run is tested for convergence.
_LENGTHENINGS = (1, 1.5, 2, 3, 5, 7, 11, 17)


Sweep = Annotated[
    Annotated[dict[str, Annotated[list[Any], Field(min_length=1)]], Tag("<product>")]
    | Annotated[list[dict[str, Any]], Tag("<cases>")],
    Discriminator(lambda value: "<cases>" if isinstance(value, list) else "<product>"),
]


class Sampler(Section):
    """The Markov chains."""

    method: Literal["auto", "metropolis", "adaptive", "surrogate"] = Field(
        "auto", description="See [methods](methods.md#samplers)."
    )
    draws: Count = Field(
        2500,
        le=100_000_000,
        description=(
            "The draws that each chain keeps, after its burn-in. Without it, a run makes at least the default"
            " (900 for a cell), and goes on until it has converged or has made 17 times as many."
        ),
    )
    burn_in: Whole = Field(
        200,
        ge=0,
        le=100_000_000,
        description="The steps of each chain before its first draw. A cell has 100 by default.",
    )
    chains: Count = Field(4, le=4096, description="Number of chains.")
    seed: Whole = Field(0, ge=0, description="Seed of the chains.")
    step: dict[str, Positive] = Field(
        {},
        description=(
            "For `metropolis`: the sd of the step in each parameter. By default it comes from the best fit."
        ),
    )
    step_correlation: Correlation | None = Field(
        None, description="For `metropolis`: correlation of the steps in alpha and beta."
    )
    surrogate_tolerance: Positive = Field(
        0.01, description="For `surrogate`: largest error allowed in the log-likelihood."
    )

    @property
    def lengths(self) -> list[int]:
        """The rising numbers of draws at which a run ends if it has converged. At the last it ends anyway."""
        if "draws" in self.model_fields_set or self.method == "metropolis":
            return [self.draws]
        return [round(self.draws * factor) for factor in _LENGTHENINGS]

    def with_defaults(self, **defaults: int) -> "Sampler":
        """Return it with other defaults, which still count as not given."""
        given = self.model_dump(exclude_unset=True)
        return Sampler.model_construct(set(given), **defaults | given)


class Solver(Section):
    """The nonlinear solver."""

    petsc: dict[str, str | bool | int | float | None] = Field(
        {}, description="PETSc options for SNES, without the dash: `{pc_type: lu}`."
    )


class Checks(Section):
    """The checks that follow a fit."""

    mesh: bool = Field(
        True, description="Repeat the fit on a refined mesh, which has four times the unknowns."
    )
    left_out: bool = Field(True, description="Test each effect that the config does not infer.")


class Job(Section):
    """Cores, ranks, checkpoints and storage."""

    cores: Count | None = Field(
        None,
        description=(
            "Use at most so many cores. By default `ldg` uses all that it is allowed, and a call from"
            " Python uses one."
        ),
    )
    ranks_per_chain: Count = Field(1, description="MPI ranks that share each solve.")
    wall_seconds: Positive | None = Field(
        None, description="Checkpoint and exit with status 3 after this long."
    )
    checkpoint_seconds: Positive | None = Field(
        None,
        description=(
            "The time between checkpoints. By default it is a tenth of the time so far, from 2 s to 300 s."
        ),
    )
    field_every: Count | None = Field(
        None, description="Store the field at every n-th draw. By default about 100 fields are stored in all."
    )


class Landscape(Section):
    """The search for many solutions."""

    solutions: Count = Field(
        40, le=1000, description="Keep at most this many solutions, the lowest in energy."
    )
    attempts: Count = Field(80, description="The number of starting fields to try.")
    alpha_range: tuple[Positive, Positive] | None = Field(
        None,
        description="The range of the bifurcation diagram. By default it runs from alpha / 2 to 25 alpha.",
    )
    seed: Whole = Field(0, ge=0, description="Seed of the starts.")

    def diagram_range(self, value: float) -> tuple[float, float]:
        """Return the ends of the bifurcation diagram, for solutions that were found at alpha = `value`."""
        lowest, highest = self.alpha_range or (value / 2, value * 25)
        if not lowest <= value <= highest:
            raise InputError(f"landscape.alpha_range must rise, and hold alpha = {value:g}.")
        return lowest, highest


class JobConfig(Section):
    """The top-level keys that say how a job is done. They can be read without loading any model."""

    sampler: Sampler = Field(Sampler(), description="The Markov chains.")
    solver: Solver = Field(Solver(), description="The nonlinear solver.")
    checks: Checks = Field(Checks(), description="Which checks follow the fit.")
    job: Job = Field(Job(), description="Cores, ranks and checkpoints. None of it changes the draws.")
    landscape: Landscape = Field(
        Landscape(), description="The search of `ldg landscape` and `state: search`."
    )
    experiments: list[dict[str, Any]] | None = Field(
        None, min_length=1, description="Several data sets in one fit; see [joint fits](joint.md)."
    )
    sweep: Sweep | None = Field(
        None, description="Many cases in one job; see [clusters](clusters.md#sweeps)."
    )
