"""Whether a wall that was fitted to the data has turned the data's noise into information."""

from collections.abc import Sequence

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.quantities import estimands
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.texture.fitting.free_wall import PRIOR_SD
from ldg_fenicsx.texture.measurement.nuisance import Marginalised

# Each draw averages over all the wall's values, so a few are enough.
_DRAWS = 3
# With this share of the information false, an interval is too narrow by as large a share.
_LARGEST_SHARE = 0.15


def false_information(problem: Problem, index: int) -> Floats:
    """Return the information that one experiment would seem to have from the noise in its wall alone.

    The field that a noisy wall sends inwards depends on the parameters, as the true field does. A fit
    cannot tell the two apart, and counts both. This measures the first by adding as much noise again.
    """
    experiment = problem.experiments[index]
    solution = problem.solutions[index]
    point = problem.best.point
    noise, solver, link = experiment.likelihood.noise, experiment.forward.solver, experiment.link
    total, count = np.zeros((len(point), len(point))), 0
    if not isinstance(noise, Marginalised):
        return total
    values, held, rng = experiment.values(point), solver.wall_values(solution), np.random.default_rng(0)
    predicted = experiment.likelihood.predict(solution.field, values)
    jacobian = link.jacobian(point)[:, : len(solution.point)]
    for _ in range(_DRAWS):
        solver.hold_wall(
            held + PRIOR_SD * solver.model.order * noise.sampling_error(values, rng).reshape(held.shape)
        )
        try:
            if (field := solver.newton(solution.field, solution.point, damped=True)) is not None:
                added = solver.linearise(field, solution.point).tangents - solution.tangents
                changes = experiment.likelihood.changes(solution.field, added, values)
                total += jacobian @ noise.score(predicted, changes, values)[1] @ jacobian.T
                count += 1
        finally:
            solver.hold_wall(held)
    return total / max(count, 1)


def judge_walls(problem: Problem, informations: Sequence[Floats]) -> list[Notice]:
    """Warn if much of what the fit knows of some parameter is the `false_information` of its experiments."""
    false, covariance, shares = sum(informations), problem.best.covariance, {"": 0.0}
    for name, target in estimands(problem).items():
        if name in problem.prior.space.names and (direction := target.direction) is not None:
            response = covariance @ direction
            shares[name] = float(response @ false @ response / (direction @ response))
    name = max(shares, key=shares.__getitem__)
    if shares[name] <= _LARGEST_SHARE:
        return []
    message = (
        f"The boundary's values are fitted to the data, and about {min(shares[name], 1):.0%} of what the fit"
        f" seems to know of {name} is only their noise, so its interval is too narrow and may be shifted."
        " Use a region with more distortion inside it, such as a defect; more points; or fewer"
        " domain.cells."
    )
    return [Notice("boundary_from_data", message)]
