"""The trust-region subproblem: the step to the top of a quadratic model, within a box."""

import numpy as np
from scipy.optimize import lsq_linear

from ldg_fenicsx.arrays import Floats

# These are added to the diagonal to keep the model definite: one before it is scaled, and one after.
_MIN_INFORMATION = 1e-9
_MIN_SCALED_INFORMATION = 1e-13
# So is this share of the gradient. A slope with no curvature would put the top so far away that the solver
# lost all its digits, and it makes no difference within a step of 1.
_DAMPING = 1e-7
# SciPy allows each coordinate one change between free and bound, which is too few.
_MAX_ITERATIONS = 200
_TOLERANCE = 1e-15


def best_step(
    gradient: Floats, information: Floats, least_precision: Floats, room: Floats, hold: Floats | None
) -> Floats:
    """Maximise `gradient @ step - step @ information @ step / 2`, by bounded-variable least squares.

    Args:
        gradient: The model's gradient, (m,), for the m coordinates that move.
        information: Minus its Hessian (m, m), which may be singular.
        least_precision: A floor on the diagonal of the information (m,), which is used for scaling only.
        room: The lowest and the highest step, (2, m).
        hold: If given (m,), the step keeps `hold @ step` at zero.

    Returns:
        The step, (m,).
    """
    identity = np.eye(len(gradient))
    information = information + np.diag(_MIN_INFORMATION + _DAMPING * np.abs(gradient))

    # The unknown is the step times `scales`, which brings the diagonal to about 1. Scaled by its
    # information alone, a flat coordinate would swamp the others in the held row.
    scales = np.sqrt(np.diag(information) + least_precision)
    scaled_information = information / np.outer(scales, scales)
    scaled_gradient = gradient / scales

    # With information = L Lᵀ, the top of the model is where |Lᵀ step - L⁻¹ gradient| is least.
    cholesky = np.linalg.cholesky(scaled_information + _MIN_SCALED_INFORMATION * identity)
    matrix = cholesky.T
    right_side = np.linalg.solve(cholesky, scaled_gradient)
    if hold is None:
        return _least_squares(matrix, right_side, room * scales) / scales
    return _held_least_squares(matrix, right_side, room * scales, hold / scales, level=0.0) / scales


def _least_squares(matrix: Floats, right_side: Floats, room: Floats) -> Floats:
    if room.size == 0:
        return np.empty(0)
    return lsq_linear(
        matrix, right_side, bounds=tuple(room), method="bvls", max_iter=_MAX_ITERATIONS, tol=_TOLERANCE
    ).x


def _held_least_squares(
    matrix: Floats, right_side: Floats, room: Floats, hold: Floats, level: float
) -> Floats:
    """Solve with `hold @ unknowns == level`, by eliminating one unknown. A heavy penalty would stall BVLS."""
    pivot = int(np.abs(hold).argmax())
    others = np.arange(len(hold)) != pivot
    column = matrix[:, pivot]
    ratios = hold[others] / hold[pivot]
    offset = level / hold[pivot]
    rest = _least_squares(
        matrix[:, others] - np.outer(column, ratios), right_side - offset * column, room[:, others]
    )

    # The problem is convex, so if that unknown breaks a bound then it is best on that bound.
    wanted = offset - ratios @ rest
    allowed = np.clip(wanted, *room[:, pivot])
    if allowed != wanted and ratios.any():
        level -= hold[pivot] * allowed
        rest = _held_least_squares(
            matrix[:, others], right_side - allowed * column, room[:, others], hold[others], level
        )
    return np.insert(rest, pivot, allowed)
