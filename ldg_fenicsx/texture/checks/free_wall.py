"""Whether a wall that was fitted to the data has turned the data's noise into information."""

from collections.abc import Sequence

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.quantities import estimands
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.texture.fitting.free_wall import PRIOR_SD
from ldg_fenicsx.texture.measurement.marginalised_noise import Marginalised

# Each draw averages over all the wall's values, so a few are enough.
_DRAWS = 3
# With this share of the information false, an interval is too narrow by as large a share.
_MAX_FALSE_SHARE = 0.15


def false_information(problem: Problem, index: int) -> Floats:
    """Return the information that one experiment would seem to have from the noise in its wall alone.

    The field that a noisy wall sends inwards depends on the parameters, as the true field does. A fit
    cannot tell the two apart, and counts both. This measures the first by adding as much noise again.

    Args:
        problem: The whole fit.
        index: The experiment's place in it.

    Returns:
        That part of the Fisher information, (d, d).
    """
    experiment = problem.experiments[index]
    likelihood = experiment.likelihood
    noise = likelihood.noise
    point = problem.best.point
    total = np.zeros((len(point), len(point)))
    if not isinstance(noise, Marginalised):
        return total

    solver = experiment.forward.solver
    solution = problem.solutions[index]
    values = experiment.values(point)
    held = solver.wall_values(solution)
    prior_sd = PRIOR_SD * solver.model.order
    predicted = likelihood.predict(solution.field, values)
    jacobian = experiment.link.jacobian(point)[:, : len(solution.point)]

    rng = np.random.default_rng(0)
    solved_count = 0
    for _ in range(_DRAWS):
        wall_error = noise.sampling_error(values, rng).reshape(held.shape)
        solver.hold_wall(held + prior_sd * wall_error)
        try:
            field = solver.newton(solution.field, solution.point, damped=True)
            if field is None:
                continue
            added_tangents = solver.linearise(field, solution.point).tangents - solution.tangents
            changes = likelihood.changes(solution.field, added_tangents, values)
            _, information = noise.score(predicted, changes, values)
            total += jacobian @ information @ jacobian.T
            solved_count += 1
        finally:
            solver.hold_wall(held)
    return total / max(solved_count, 1)


def judge_walls(problem: Problem, informations: Sequence[Floats]) -> list[Notice]:
    """Warn if much of what the fit knows of some parameter is the `false_information` of its experiments."""
    total = sum(informations)
    shares: dict[str, float] = {}
    for name, target in estimands(problem).items():
        if name not in problem.prior.space.names or target.direction is None:
            continue
        response = problem.best.covariance @ target.direction
        variance = target.direction @ response
        share = float(response @ total @ response / variance)
        if share > _MAX_FALSE_SHARE:
            shares[name] = share
    if not shares:
        return []

    name = max(shares, key=shares.__getitem__)
    message = (
        f"The boundary's values are fitted to the data, and about {min(shares[name], 1):.0%} of what the fit"
        f" seems to know of {name} is only their noise, so its interval is too narrow and may be shifted."
        " Use a region with more distortion inside it, such as a defect; more points; or fewer"
        " domain.cells."
    )
    return [Notice("boundary_from_data", message)]
