"""From a live problem to the study that is stored."""

import numpy as np

from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.storage.records import Laplace, PriorRecord, StudyRecord, record_notice
from ldg_fenicsx.storage.study import StoredExperiment, Study, prefix_of


def record_study(problem: Problem) -> Study:
    """Return the problem as it is stored."""
    held = dict(problem.wiring.fixed)
    record = StudyRecord(
        names=list(problem.prior.space.names),
        held=held,
        fixed={name: value for name, value in held.items() if name in problem.names_of_models},
        truth=problem.truth,
        priors=_priors(problem.prior),
        laplace=_laplace(problem),
        notices=[record_notice(notice) for notice in problem.notices],
    )
    experiments = [_stored_experiment(problem, index) for index in range(len(problem.experiments))]
    return Study(problem.config.model_dump(mode="json"), record, experiments)


def _priors(prior: Prior) -> dict[str, PriorRecord]:
    all_bounds = prior.space.values(prior.bounds).T.tolist()
    records = {}
    columns = zip(prior.space, prior.settings, all_bounds, prior.has_heavy_tails, strict=True)
    for parameter, setting, bounds, is_heavy in columns:
        records[parameter.name] = PriorRecord(
            prior="student" if is_heavy else setting.prior or "broad",
            mean=setting.mean,
            sd=setting.sd,
            bounds=bounds,
            transform=parameter.transform.record(),
            owner="instrument" if parameter.is_nuisance else parameter.owner,
            unit=parameter.unit,
        )
    return records


def _laplace(problem: Problem) -> Laplace:
    """Take Laplace's approximation from the coordinates to the parameters' values, to first order."""
    space = problem.prior.space
    best = problem.best
    slopes = space.slopes(best.point)
    sds = slopes * best.sd
    covariance = best.covariance * np.outer(slopes, slopes)
    return Laplace(
        map=space.named(best.point),
        sd=dict(zip(space.names, sds.tolist(), strict=True)),
        covariance=covariance.tolist(),
    )


def _stored_experiment(problem: Problem, index: int) -> StoredExperiment:
    experiment = problem.experiments[index]
    field = problem.solutions[index].field
    values = experiment.values(problem.best.point)
    observer = experiment.likelihood.observer
    space = experiment.model.space.stored()
    # A resumed run takes an automatic mesh from the file, and needs its named sides.
    groups = space.groups if experiment.config.domain.is_automatic else {}

    record = {
        "config": experiment.config.model_dump(mode="json") | {"experiments": None},
        "sources": dict(problem.wiring.sources[index]),
        "state": experiment.state,
        "state_margins": list(problem.choices[index].margins),
        "space": space.record,
        "groups": {name: edges.tolist() for name, edges in groups.items()},
        **experiment.observations.record(),
        **observer.record(field, values),
        **experiment.config.kind.checker.record(problem, index),
    }
    return StoredExperiment(
        record=record,
        prefix=prefix_of(index, is_joint=problem.is_joint),
        space=experiment.model.space,
        observations=experiment.observations,
        best_q=experiment.shown(field, problem.best.point),
        predicted=observer.as_data(experiment.likelihood.predict(field, values)),
    )
