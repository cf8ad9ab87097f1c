"""One run, from its config to its checkpoints."""

import logging
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.analysis import analyse
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.equations.size import Size
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.forward.versions import versions
from ldg_fenicsx.inference.diagnostics import has_converged
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.parallel.watchdog import stopping_promptly
from ldg_fenicsx.problem.cost import describe_cost, is_large
from ldg_fenicsx.problem.setup import Setup
from ldg_fenicsx.runs.meshing import meshed_problem
from ldg_fenicsx.runs.planning import Plan, plan_sampler
from ldg_fenicsx.runs.recording import record_study
from ldg_fenicsx.runs.resuming import (
    refuse_changed_config,
    refuse_changed_density,
    refuse_changed_fit,
    refuse_changed_problem,
)
from ldg_fenicsx.runs.sampling import Chains, Progress
from ldg_fenicsx.storage.checkpoints import Checkpoints
from ldg_fenicsx.storage.folder import clear, holds_finished_work
from ldg_fenicsx.storage.result import stored_draws
from ldg_fenicsx.storage.study import Study

log = logging.getLogger(__name__)


def sample(
    setups: Sequence[Setup], folder: Path, ranks: Ranks, *, resume: bool, started: float, progress: Progress
) -> None:
    """Sample and check. An earlier result stays until the new fit stands. Collective.

    Args:
        setups: Each experiment, as it was read.
        folder: The output folder, which the job has claimed.
        ranks: The ranks that do it together.
        resume: Whether to continue the run in the folder, if there is one.
        started: When the job began, by `time.monotonic`.
        progress: Is called now and then with the share of the draws that are done.
    """
    config = setups[0].config
    settings = config.sampler
    checkpoints = Checkpoints(folder)
    stored = _stored_study(setups, folder) if resume else None
    stored_spaces = [experiment.space for experiment in stored.experiments] if stored else None

    first_sizes = [setup.model.size for setup in setups]
    _announce_cost(config, first_sizes, ranks)
    with stopping_promptly(is_needed=is_large(first_sizes)):
        problem = meshed_problem(setups, ranks, stored_spaces)
        if stored:
            refuse_changed_problem(stored, record_study(problem), folder)
        sizes = [experiment.model.size for experiment in problem.experiments]
        if sizes != first_sizes:
            _announce_cost(config, sizes, ranks)
        plan = plan_sampler(problem, ranks)
    problem = plan.problem

    study = _record_run(plan, ranks)
    if stored:
        refuse_changed_fit(stored, study, folder)
        if last := checkpoints.last(0):
            segment, _ = last
            refuse_changed_density(segment.state, problem.posterior, folder)
        ranks.on_root(checkpoints.forget_analysis)
    else:
        ranks.on_root(lambda: clear(folder))

    least = ranks.on_root(lambda: stored_draws(folder))
    lengths = [draws for draws in settings.lengths if draws >= least]
    chains = cache(partial(Chains, problem, plan.sampler, ranks, checkpoints, started))
    kept = _run_chains(chains, study, lengths, checkpoints, ranks, progress)

    with stopping_promptly(is_needed=is_large(sizes)):
        analysis = analyse(problem, ranks, kept.reshape(-1, kept.shape[-1]))
    ranks.on_root(lambda: checkpoints.write_analysis(analysis, draws=kept.shape[1]))


def _run_chains(
    chains: Callable[[], Chains],
    study: Study,
    lengths: Sequence[int],
    checkpoints: Checkpoints,
    ranks: Ranks,
    progress: Progress,
) -> Floats:
    """Lengthen the chains until they have converged, and return their draws. Collective.

    The test sees only so many draws, so it ends a run at the same length for any ranks, and after a resume.

    Args:
        chains: Gives this group's chains. It may fail, and so is called only where the ranks will meet.
        study: What is known before the first draw. It is stored with each length in turn.
        lengths: The numbers of draws to try.
        checkpoints: Where all is stored.
        ranks: The ranks that do it together.
        progress: Is called now and then with the share of the present length that is done.

    Returns:
        The points, (chain, draw, coordinate).
    """
    settings = study.config["sampler"]

    def run_to(draws: int) -> Floats:
        settings["draws"] = draws
        ranks.on_root(lambda: checkpoints.write_study(study))
        ranks.gather(lambda: chains().run(draws, progress))
        return ranks.on_root(lambda: checkpoints.read_history(study).points[:, settings["burn_in"] :])

    first, *longer = lengths
    method = study.record["sampler"]["method"]
    log.info("Sampling %d chains of %s draws (%s)", settings["chains"], f"{first:,}", method)
    kept = run_to(first)
    for draws in longer:
        if ranks.on_root(partial(has_converged, study.space.named(kept).values())):
            break
        log.info("Not converged yet, so going on to %s draws", f"{draws:,}")
        kept = run_to(draws)
    return kept


def _record_run(plan: Plan, ranks: Ranks) -> Study:
    """Return the study with what only a run records. Collective."""
    solves_by_rank = ranks.gather(lambda: plan.problem.solves)
    # The ranks of a group make each solve together, so only one of them counts it.
    solves_by_group = solves_by_rank[:: ranks.group.size]
    study = record_study(plan.problem)
    study.record["sampler"] = plan.record
    study.record["setup_solves"] = sum(solves_by_group)
    study.record["versions"] = versions()
    return study


def _announce_cost(config: Config, sizes: Sequence[Size], ranks: Ranks) -> None:
    if cost := describe_cost(config, sizes, ranks.group_count):
        log.info(cost)


def _stored_study(setups: Sequence[Setup], folder: Path) -> Study | None:
    """Return the study to resume, or None if the folder holds nothing yet."""
    checkpoints = Checkpoints(folder)
    if not checkpoints.exist():
        if holds_finished_work(folder):
            raise InputError(
                f"{folder} holds a result but no checkpoints to resume from. Choose another output folder."
            )
        return None
    stored = checkpoints.read_study()
    refuse_changed_config(stored, [setup.config for setup in setups], folder)
    count = stored_draws(folder)
    if setups[0].config.sampler.lengths[-1] < count:
        raise InputError(
            f"{folder} holds {count:,} draws a chain, more than sampler.draws. Raise it to at least that."
        )
    return stored
