"""One run, from its config to its checkpoints."""

import logging
from collections.abc import Sequence
from pathlib import Path

from ldg_fenicsx.checks.analysis import analyse
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.equations.size import Size
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.forward.versions import versions
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.parallel.watchdog import stopping_promptly
from ldg_fenicsx.problem.cost import describe_cost, is_large
from ldg_fenicsx.problem.setup import Setup
from ldg_fenicsx.runs.meshing import meshed_problem
from ldg_fenicsx.runs.planning import plan_sampler
from ldg_fenicsx.runs.recording import record_study
from ldg_fenicsx.runs.resuming import refuse_changed_config, refuse_changed_density, refuse_changed_problem
from ldg_fenicsx.runs.sampling import Chains, Progress
from ldg_fenicsx.storage.checkpoints import Checkpoints
from ldg_fenicsx.storage.folder import clear, holds_finished_work
from ldg_fenicsx.storage.result import stored_draws
from ldg_fenicsx.storage.study import Study

log = logging.getLogger(__name__)


def sample(
    setups: Sequence[Setup], folder: Path, ranks: Ranks, *, resume: bool, started: float, progress: Progress
) -> None:
    """Sample and check, in a claimed folder. An earlier result stays until the new fit stands."""
    settings, checkpoints = setups[0].config.sampler, Checkpoints(folder)
    stored = _stored_study(setups, folder) if resume else None
    config, first_sizes = setups[0].config, [setup.model.size for setup in setups]
    _announce_cost(config, first_sizes, ranks)
    with stopping_promptly(is_needed=is_large(first_sizes)):
        problem = meshed_problem(
            setups, ranks, [each.space for each in stored.experiments] if stored else None
        )
        if stored:
            refuse_changed_problem(stored, record_study(problem), folder)
        if (sizes := [experiment.model.size for experiment in problem.experiments]) != first_sizes:
            _announce_cost(config, sizes, ranks)
        plan = plan_sampler(problem, ranks)
    problem = plan.problem
    if stored and (last := checkpoints.last(0)):
        refuse_changed_density(last[0].state, problem.posterior, folder)
    setup_solves = sum(ranks.gather(lambda: problem.solves)[:: ranks.group.size])
    study = record_study(problem, sampler=plan.record, setup_solves=setup_solves, versions=versions())
    ranks.on_root(checkpoints.forget_analysis if stored else lambda: clear(folder))
    ranks.on_root(lambda: checkpoints.write_study(study))

    log.info(
        "Sampling %d chains of %s draws (%s)", settings.chains, f"{settings.draws:,}", plan.record["method"]
    )
    ranks.gather(lambda: Chains(problem, plan.sampler, ranks, checkpoints, started).run(progress))
    kept = ranks.on_root(lambda: checkpoints.read_history(study).points[:, settings.burn_in :])
    with stopping_promptly(is_needed=is_large(sizes)):
        analysis = analyse(problem, ranks, kept.reshape(-1, kept.shape[-1]))
    ranks.on_root(lambda: checkpoints.write_analysis(dict(analysis), settings.draws))


def _announce_cost(config: Config, sizes: Sequence[Size], ranks: Ranks) -> None:
    if cost := describe_cost(config, sizes, ranks.group_count):
        log.info(cost)


def _stored_study(setups: Sequence[Setup], folder: Path) -> Study | None:
    """The study to resume, or None if the folder holds nothing yet."""
    checkpoints = Checkpoints(folder)
    if not checkpoints.exist():
        if holds_finished_work(folder):
            raise InputError(
                f"{folder} holds a result but no checkpoints to resume from. Choose another output folder."
            )
        return None
    stored = checkpoints.read_study()
    refuse_changed_config(stored, [setup.config for setup in setups], folder)
    if setups[0].config.sampler.draws < (count := stored_draws(folder)):
        raise InputError(
            f"{folder} holds {count:,} draws a chain, more than sampler.draws. Raise it to at least that."
        )
    return stored
