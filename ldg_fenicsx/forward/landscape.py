"""Finding many solutions by deflation (Farrell, Birkisson and Funke 2015), and following them."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.job import Landscape
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.descent import relax
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.stability import lowest_modes
from ldg_fenicsx.forward.states import harmonic_field
from ldg_fenicsx.progress import stage

# These are lengths, relative to the field.
_SAME_SOLUTION = 1e-4
_PUSH_ALONG_MODE = 0.5
_MAX_STEP = 0.6
_STEP_FOR_SNES = 1e-3

_MAX_STEPS = 40
_MODES_PUSHED = 2


@stage("Searching for solutions")
def find_solutions(
    solver: Solver,
    point: Floats,
    settings: Landscape,
    random_field: Callable[[float, np.random.Generator], Floats],
    before_attempt: Callable[[], None],
) -> list[Solution]:
    """Search for minimisers and saddles. No search can promise all of them.

    Starts take turns: a random smooth field, or a known solution pushed along one of its softest modes.
    Each start is run through deflated Newton, which finds saddles, and downhill, which finds minimisers.

    Args:
        solver: The model on its mesh.
        point: The coordinates of its parameters.
        settings: The seed, and how many attempts to make and solutions to keep.
        random_field: Draws a smooth field of a given amplitude.
        before_attempt: Is called before each attempt, and may stop the job by raising an error.

    Returns:
        Distinct solutions, in rising energy.
    """
    rng = np.random.default_rng(settings.seed)
    amplitude = solver.amplitude(point)
    found: list[Solution] = []
    pushed_starts = deque([harmonic_field(solver, point)])
    for attempt in range(settings.attempts):
        before_attempt()
        if pushed_starts and attempt % 2 == 0:
            start = pushed_starts.popleft()
        else:
            start = random_field(amplitude, rng)
        candidates = [_deflated_newton(solver, start, point, found), relax(solver, start, point)]
        for solution in candidates:
            if solution is None or _is_known(solution, found, amplitude):
                continue
            found.append(solution)
            for mode in lowest_modes(solver, solution, _MODES_PUSHED).fields:
                push = _PUSH_ALONG_MODE * amplitude * mode
                pushed_starts += [solution.field + push, solution.field - push]
    # Where there are too many, the low ones matter.
    found.sort(key=lambda solution: solver.energy(solution.field, point))
    return found[: settings.solutions]


def follow_in_stiffness(solver: Solver, start: Solution, factors: Floats) -> Iterator[Solution]:
    """Yield the solutions at `factors` times the stiffness of `start` in turn, until the branch ends."""
    branch = Branch(solver, "", start, stable=False)
    solution = start
    for factor in factors:
        following = branch.follow(solution, solver.model.states.stiffened(start.point, factor))
        if following is None:
            return
        solution = following
        yield solution


def _is_known(solution: Solution, known: list[Solution], amplitude: float) -> bool:
    return any(np.abs(solution.field - other.field).max() <= _SAME_SOLUTION * amplitude for other in known)


def _deflated_newton(solver: Solver, field: Floats, point: Floats, known: list[Solution]) -> Solution | None:
    """Newton on the residual times 1 + 1/distance² for each known solution, which only rescales each step."""
    amplitude = solver.amplitude(point)
    field = solver.constrained(field, point)
    roots = np.array([solution.field.ravel() for solution in known]).reshape(-1, field.size)
    unit_square = len(field) * amplitude**2
    for _ in range(_MAX_STEPS):
        solver.factorise(field, point)
        step = solver.newton_step()
        if np.abs(step).max() < _STEP_FOR_SNES * amplitude:
            return solver.solve_from(field + step, point)
        offsets = field.ravel() - roots
        squared_distances = (offsets**2).sum(axis=1) / unit_square
        their_changes = 2 * (offsets @ step.ravel()) / unit_square
        step /= 1 + np.sum(their_changes / (squared_distances * (1 + squared_distances)))
        shortening = min(1, _MAX_STEP * amplitude / np.abs(step).max())
        field = field + step * shortening
    return None
