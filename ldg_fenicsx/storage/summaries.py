"""summary.json, which every command that computes leaves in its folder, as typed records.

They are plain dictionaries with the keys of the file, which docs/results.md describes for users.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NotRequired, TypedDict, TypeGuard

from ldg_fenicsx.io.writing import write_whole

if TYPE_CHECKING:
    from ldg_fenicsx.checks.records import (
        FittedState,
        Interval,
        OmittedEffect,
        Residuals,
        Shift,
        ValueAlone,
    )
    from ldg_fenicsx.inference.profiles import Verdict
    from ldg_fenicsx.problem.choice import RivalState
    from ldg_fenicsx.storage.records import Laplace, NoticeRecord, SamplerRecord

# Keys may be added without raising it.
SUMMARY_VERSION = 1


class Header(TypedDict):
    """The keys that say what kind of summary this is."""

    format: str
    format_version: int


class Entry(TypedDict, total=False):
    """What a summary says of one parameter or constant. The command decides which keys it has.

    Attributes:
        identifiability: The verdict, or None until a run is checked. It is `given` for an input that its
            prior alone sets, and `fixed` for a constant of fixed parameters.
        likelihood_interval: The 95% profile-likelihood interval.
        unit: The SI unit, if there is one.
        likeliest: In a run or a profile, the value at the likelihood's peak.
        estimate: In a run, the median; or None where that would mislead.
        mean: In a run, that of the draws. Each such statistic is None if there are too few of them.
        median: In a run, that of the draws.
        sd: In a run, that of the draws. In a design it is the one to expect, or None if undetermined.
        interval: In a run, the 95% equal-tailed credible interval.
        mcse: In a run, the Monte Carlo standard error of the mean.
        mean_interval: In a run, the 95% interval for the mean from Monte Carlo error alone.
        ess: In a run, the bulk effective sample size.
        ess_tail: In a run, the tail effective sample size.
        rhat: In a run, R-hat.
        value: In a design, what a fit of data with no noise gives.
        relative_sd: In a design, `sd` as a share of `value`.
    """

    identifiability: Verdict | Literal["given", "fixed"] | None
    likelihood_interval: Interval | None
    unit: str
    likeliest: float | None
    estimate: float | None
    mean: float | None
    median: float | None
    sd: float | None
    interval: Interval | None
    mcse: float | None
    mean_interval: Interval | None
    ess: float | None
    ess_tail: float | None
    rhat: float | None
    value: float | None
    relative_sd: float | None


class MeshSize(TypedDict):
    """The number of a mesh's cells and nodes, and the degree of its element."""

    cells: int
    nodes: int
    degree: int


class Overview(TypedDict):
    """What a summary says of an experiment's data and state, or of all those of a joint fit together.

    Attributes:
        model: The model's name. A joint fit as a whole has none, and nor has the first release.
        measured: What kind of data it is, wherever there is a `model`.
        state: The state that was fitted. A joint fit as a whole lists them all.
        state_margin: Its lead in log-likelihood, or None if it had no rival. A design as a whole has none.
        other_states: The states that lost, the nearest first.
        observations: The number of observations.
        mesh: The size of the mesh, or None for a joint fit as a whole.
        fit: The solution at the best fit, if the kind reports one. It is None wherever `residuals` is.
        residuals: The figures of the residuals. They are None until a run is checked, and for a joint fit
            as a whole. A design has neither these nor `fit`.
    """

    model: NotRequired[str]
    measured: NotRequired[str]
    state: str
    state_margin: NotRequired[float | None]
    other_states: list[RivalState]
    observations: int
    mesh: MeshSize | None
    fit: NotRequired[FittedState | None]
    residuals: NotRequired[Residuals | None]


class ExperimentSummary(Overview):
    """One experiment of a joint fit.

    Attributes:
        experiment: Its number, from 1.
        file: The name of its data file, or None for synthetic data.
        alone: Once the fit is checked, the values that it gives by itself.
        tension: Once the fit is checked, by how many standard deviations it disagrees with the rest.
        parameters: In a run, the values that the joint fit gives its own parameters.
    """

    experiment: int
    file: str | None
    alone: NotRequired[dict[str, ValueAlone]]
    tension: NotRequired[float]
    parameters: NotRequired[dict[str, Entry]]


class FitSummary(Header, Overview):
    """The summary of a profile, and all that those of a run and a design share with it.

    A kind of experiment may add the conditions of the measurement, by `Config.stated_in_summary`.

    Attributes:
        version: The release that made the fit. The first one does not name itself.
        reliable: Whether no warning is severe.
        warnings: The warnings and notes, the most severe first.
        parameters: What was inferred.
        derived: Combinations of that, such as ratios.
        material: The constants of the material, in SI units.
        fixed: The values of the models' parameters that were not inferred.
        taken_as_exact: The inputs whose errors are in no interval.
        truth: The values that are known to be true, and all that follows from them.
        laplace: The best fit, and Laplace's approximation about it.
        mesh_shifts: How far each estimate moves on a finer mesh. This and the next two are None until a run
            is checked. A design has no such key.
        error_budget: For each constant, the share of its variance that comes from each source.
        left_out: The effects that were tested for, or None if that check is off. A design has no such key.
        experiments: In a joint fit, each experiment.
    """

    version: NotRequired[str]
    reliable: bool
    warnings: list[NoticeRecord]
    parameters: dict[str, Entry]
    derived: dict[str, Entry]
    material: dict[str, Entry]
    fixed: dict[str, float]
    taken_as_exact: dict[str, float]
    truth: dict[str, float]
    laplace: Laplace
    mesh_shifts: NotRequired[dict[str, Shift] | None]
    error_budget: dict[str, dict[str, float]] | None
    left_out: NotRequired[list[OmittedEffect] | None]
    experiments: NotRequired[list[ExperimentSummary]]


class Stationarity(TypedDict):
    """The tests of whether one parameter's chains are stationary. See `diagnostics.stationarity`."""

    tests: int
    rejected: int
    p_values: list[float]
    drifting: bool
    chains: int
    stuck_chains: int


class RunSummary(FitSummary):
    """The summary of a run, as far as it has got.

    Attributes:
        complete: Whether all draws are made and checked.
        chains: The number of chains.
        draws: The number of draws a chain, after the burn-in.
        acceptance_rate: The share of those that were accepted, or None if there are none yet.
        correlation: That of each parameter with each other one, or None if either has never moved.
        stationarity: The tests of each parameter's chains.
        sampler: How the draws were made.
        forward_solves: The number of solves up to the last draw.
        setup_solves: The number of those before the first draw.
        failed_solves: The number of proposals at which a state was not found.
        seconds: The time from reading the config to the last draw, summed over resumes.
    """

    complete: bool
    chains: int
    draws: int
    acceptance_rate: float | None
    correlation: dict[str, dict[str, float | None]]
    stationarity: dict[str, Stationarity]
    sampler: SamplerRecord
    forward_solves: int
    setup_solves: int
    failed_solves: int
    seconds: float


class InformationSpread(TypedDict):
    """`best_half` is the smallest share of the data that holds half of the information on a quantity."""

    best_half: float


class DesignSummary(FitSummary):
    """The summary of a planned experiment.

    Attributes:
        goals: The quantities that the experiment is made for.
        information: How the information is spread over the data, for each goal that it will determine.
    """

    goals: list[str]
    information: dict[str, InformationSpread]


class Case[S: FitSummary](TypedDict):
    """One case of a sweep, whose own summary is an S.

    Attributes:
        case: Its number, from 1.
        values: What it sets, by the keys of the config.
        status: How it ended.
        message: Why it failed, if it did.
        summary: Its summary, if it is done.
    """

    case: int
    values: dict[str, Any]
    status: Literal["done", "failed", "stopped"]
    message: str | None
    summary: S | None


class SweepCase(Case[RunSummary]):
    """One run of a sweep. Its `folder` is relative to that of the sweep."""

    folder: str


class SweepSummary(Header):
    """The summary of a sweep of runs.

    Attributes:
        cases: The runs, in the order of their numbers.
        series: For a temperature series, its table and its fits, in the form that its kind gives them.
    """

    cases: list[SweepCase]
    series: NotRequired[Any]


class RankedCase(Case[DesignSummary]):
    """One planned experiment of a sweep. Its `rank` is 1 for the best, and None if it failed."""

    rank: int | None


class RankingSummary(Header):
    """The summary of a sweep of planned experiments.

    Attributes:
        warnings: Those that concern the comparison, and no single case.
        goals: The quantities by which the cases are ranked.
        cases: The cases, in the order of their numbers.
    """

    warnings: list[NoticeRecord]
    goals: list[str]
    cases: list[RankedCase]


def summary_header(command: str) -> Header:
    """Return the first keys of a command's summary."""
    return Header(format=f"ldg-{command}-summary", format_version=SUMMARY_VERSION)


def is_run(summary: FitSummary) -> TypeGuard[RunSummary]:
    """Tell whether a summary is that of a run, and so has draws."""
    return "draws" in summary


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    """Write summary.json, whole or not at all."""
    text = json.dumps(summary, indent=2, allow_nan=False, ensure_ascii=False)
    write_whole(folder / "summary.json", text + "\n")
