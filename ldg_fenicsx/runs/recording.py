"""From a live problem to the study that is stored."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.storage.study import StoredExperiment, Study, prefix_of


def record_study(problem: Problem, **extra: Any) -> Study:
    """Return the problem as it is stored, with `extra` entries in its record."""
    space, best, wiring = problem.prior.space, problem.best, problem.wiring
    slopes = space.slopes(best.point)
    record = {
        "names": space.names,
        "held": dict(wiring.fixed),
        "fixed": {name: value for name, value in wiring.fixed.items() if name in problem.names_of_models},
        "truth": problem.truth,
        "priors": _priors(problem.prior),
        "laplace": {
            "map": space.named(best.point),
            "sd": dict(zip(space.names, (slopes * best.sd).tolist(), strict=True)),
            "covariance": (best.covariance * np.outer(slopes, slopes)).tolist(),
        },
        "notices": [asdict(notice) for notice in problem.notices],
    }
    experiments = [_stored_experiment(problem, index) for index in range(len(problem.experiments))]
    return Study(problem.config.model_dump(mode="json"), record | extra, experiments)


def _priors(prior: Prior) -> dict[str, Any]:
    all_bounds = prior.space.values(prior.bounds).T.tolist()
    return {
        parameter.name: {
            "prior": setting.prior or "broad",
            "mean": setting.mean,
            "sd": setting.sd,
            "bounds": bounds,
            "transform": parameter.transform.record(),
            "owner": "instrument" if parameter.is_nuisance else parameter.owner,
            "unit": parameter.unit,
        }
        for parameter, setting, bounds in zip(prior.space, prior.settings, all_bounds, strict=True)
    }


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
    }
    return StoredExperiment(
        record=record,
        prefix=prefix_of(index, is_joint=problem.is_joint),
        space=experiment.model.space,
        observations=experiment.observations,
        best_q=experiment.shown(field, problem.best.point),
        predicted=observer.as_data(experiment.likelihood.predict(field, values)),
    )
