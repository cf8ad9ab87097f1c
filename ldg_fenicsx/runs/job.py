"""One run, from its config to its checkpoints."""

import logging
from pathlib import Path

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.forward.versions import versions
from ldg_fenicsx.runs.analysis import analyse
from ldg_fenicsx.runs.checkpoints import Checkpoints
from ldg_fenicsx.runs.folder import clear, holds_finished_work
from ldg_fenicsx.runs.inputs import Inputs
from ldg_fenicsx.runs.planning import plan_sampler
from ldg_fenicsx.runs.problem import Problem
from ldg_fenicsx.runs.ranks import Ranks
from ldg_fenicsx.runs.result import stored_draws
from ldg_fenicsx.runs.resuming import refuse_changed_config, refuse_changed_problem
from ldg_fenicsx.runs.sampling import Chains, Progress

log = logging.getLogger(__name__)


def sample(
    inputs: Inputs, folder: Path, ranks: Ranks, *, resume: bool, started: float, progress: Progress
) -> None:
    """In a folder that is claimed already. An earlier result is removed only once the new fit stands."""
    config, checkpoints = inputs.config, Checkpoints(folder)
    settings = config.sampler
    stored = checkpoints.read_study() if resume and checkpoints.exist() else None
    if stored:
        refuse_changed_config(stored, config, folder)
        if settings.draws < (count := stored_draws(folder)):
            raise InputError(
                f"{folder} holds {count:,} draws a chain, more than sampler.draws. Raise it to at least that."
            )
    elif resume and holds_finished_work(folder):
        raise InputError(
            f"{folder} holds a result but no checkpoints to resume from. Choose another output folder."
        )

    problem = Problem(inputs, ranks)
    if stored:
        refuse_changed_problem(stored, problem.study(), folder)
    sampler, chosen = plan_sampler(problem)
    setup_solves = sum(ranks.gather(lambda: problem.predictor.solves)[:: ranks.group.size])
    study = problem.study(sampler=chosen, setup_solves=setup_solves, versions=versions())
    if not stored:
        ranks.on_root(lambda: clear(folder))
    ranks.on_root(lambda: checkpoints.write_study(study))

    log.info("Sampling %d chains of %s draws (%s)", settings.chains, f"{settings.draws:,}", chosen["method"])
    ranks.gather(lambda: Chains(problem, sampler, checkpoints, started).run(progress))
    history = ranks.on_root(
        lambda: checkpoints.read_history(
            settings.chains, settings.burn_in + settings.draws, len(problem.prior.names)
        )
    )
    analysis = analyse(
        problem, study, history.values[:, settings.burn_in :].reshape(-1, len(problem.prior.names))
    )
    ranks.on_root(lambda: checkpoints.write_analysis(analysis, settings.draws))
