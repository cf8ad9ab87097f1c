"""`ldg design`."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from ldg_fenicsx.commands.cases import each_case
from ldg_fenicsx.commands.session import checked_setups, on_cores
from ldg_fenicsx.config.loading import ConfigSource, load_config
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.errors import InputError, Stopped
from ldg_fenicsx.parallel.ranks import Processes, Ranks, open_ranks, refuse_uneven_groups
from ldg_fenicsx.problem.noise_free import noise_free_problem
from ldg_fenicsx.runs.forecast import Forecast, forecast
from ldg_fenicsx.runs.ranking import summarise_ranking
from ldg_fenicsx.storage.folder import claimed, clear
from ldg_fenicsx.storage.summaries import DesignSummary, RankingSummary, write_summary


def design(
    config: ConfigSource,
    output: str | PathLike[str],
    *,
    goal: str | None = None,
    overwrite: bool = False,
    comm: Processes | None = None,
) -> DesignSummary | RankingSummary:
    """Say what an experiment could determine, before it is made and with no sampling.

    Args:
        config: A YAML file, a mapping, or the result of `load_config`. Its `data.synthetic` gives the values
            and the noise that are expected. The cases of a `sweep` are ranked.
        output: The folder for summary.json, information.csv and report.html; and for a sweep, design.csv.
        goal: The one quantity by which to rank a sweep, such as "K1". By default all the constants count.
        overwrite: Whether to replace what is there.
        comm: The MPI ranks that do it together; by default all. `MPI.COMM_SELF` gives each a job of its own.

    Returns:
        The summary, in which each parameter and constant has the `sd` to expect, or None if it will be
        undetermined. That of a sweep has one such for each of its `cases`, beside the case's `rank`.

    Raises:
        InputError: If the config is not valid or has no synthetic data, or `output` holds another result.
        SolveError: If the state does not exist at the true values. A sweep records that with the case.
    """
    return on_cores(partial(_design, folder=Path(output), goal=goal, overwrite=overwrite), config, comm)


def _design(
    source: ConfigSource, folder: Path, *, goal: str | None, overwrite: bool, comm: Processes | None
) -> DesignSummary | RankingSummary:
    with open_ranks(comm) as ranks, ExitStack() as stack:
        config = load_config(source)

        def prepare() -> None:
            if goal and not config.sweep:
                raise InputError("--goal ranks the cases of a sweep, and the config has none. Remove it.")
            refuse_uneven_groups(ranks.world.size, config.job.ranks_per_chain)
            stack.enter_context(claimed(folder, resume=None, overwrite=overwrite))

        ranks.on_root(prepare)
        if config.sweep:
            return _rank(config, folder, goal, ranks)
        found = _forecast(config, ranks)

        def write() -> None:
            from ldg_fenicsx.report.design import write_design

            clear(folder)
            write_summary(folder, found.summary)
            write_design(folder, found)

        ranks.on_root(write)
        return found.summary


def _forecast(config: Config, ranks: Ranks) -> Forecast:
    """Make the forecast on every rank. Each keeps its own, and an error on one is raised on all."""
    own = []

    def work() -> None:
        setups = checked_setups(config, ranks, fits=False)
        planned = noise_free_problem(setups, ranks)
        own.append(forecast(planned, ranks))

    ranks.gather(work)
    return own[0]


def _rank(config: Config, folder: Path, goal: str | None, ranks: Ranks) -> RankingSummary:
    """Make a forecast for each case of a sweep, and write their ranking. Collective."""
    own: dict[int, Forecast] = {}

    def plan_one(case: Config, number: int, team: Processes) -> DesignSummary:
        with open_ranks(team) as members:
            found = _forecast(case, members)
        # A copy, since the formulas that the study has cached cannot be sent to another rank.
        own[number] = replace(found, study=replace(found.study))
        return own[number].summary

    cases = each_case(config, ranks, plan_one)
    if any(case["status"] == "stopped" for case in cases):
        raise Stopped("Stopped early, and nothing was written.")
    summary = summarise_ranking(cases, goal)
    # Only the team that did the best case has its forecast. If all cases failed, none has.
    best_number = next((case["case"] for case in summary["cases"] if case["rank"] == 1), 0)
    by_rank = ranks.gather(lambda: own.get(best_number))
    best = next(filter(None, by_rank), None)

    def write() -> None:
        from ldg_fenicsx.report.design import write_ranking

        clear(folder)
        write_summary(folder, summary)
        write_ranking(folder, summary, best)

    ranks.on_root(write)
    return summary
