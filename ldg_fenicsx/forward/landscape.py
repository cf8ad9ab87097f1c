"""Finding many solutions by deflation (Farrell, Birkisson and Funke 2015), and following them in alpha."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.job import Landscape
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.descent import relax
from ldg_fenicsx.forward.solver import Solution, Solver
from ldg_fenicsx.forward.stability import lowest_modes
from ldg_fenicsx.forward.states import harmonic_field, with_alpha_times

_SAME = 1e-4  # fields closer than this, relative to Q, are one solution


def find_solutions(
    solver: Solver, log_values: Floats, settings: Landscape, before_attempt: Callable[[], None]
) -> list[Solution]:
    """Distinct solutions, in rising energy. No search can promise all of them.

    Starts take turns: a random smooth field, or a known solution pushed along one of its softest modes.
    Each start is run downhill, which finds minimisers, and through deflated Newton, which finds saddles.
    """
    rng, amplitude = np.random.default_rng(settings.seed), solver.amplitude(log_values)
    found: list[Solution] = []
    pushed = deque([harmonic_field(solver, log_values)])
    for attempt in range(settings.attempts):
        before_attempt()
        start = pushed.popleft() if pushed and attempt % 2 == 0 else amplitude * _random_field(solver, rng)
        for solution in (
            _deflated_newton(solver, start, log_values, found),
            relax(solver, start, log_values),
        ):
            if solution and all(
                np.abs(solution.field - each.field).max() > _SAME * amplitude for each in found
            ):
                found.append(solution)
                modes = lowest_modes(solver, solution, 2)[1]
                pushed.extend(
                    solution.field + sign * 0.5 * amplitude * mode for mode in modes for sign in (1, -1)
                )
    # Where there are too many, the low ones matter.
    return sorted(found, key=lambda solution: solver.energy(solution.field, log_values))[: settings.solutions]


def follow_in_alpha(solver: Solver, start: Solution, factors: Floats) -> Iterator[Solution]:
    """Through `alpha * factors` in turn, until the branch ends."""
    branch, solution = Branch(solver, "", start, stable=False), start
    for factor in factors:
        following = branch.follow(solution, with_alpha_times(solver, start.log_values, factor))
        if following is None:
            return
        yield (solution := following)


def _random_field(solver: Solver, rng: np.random.Generator) -> Floats:
    """Unit vectors that turn by about one revolution across the domain."""
    points = solver.space.nodes / solver.space.mesh.extent
    waves = np.sin(points @ rng.normal(0, 2, (2, 4)) + rng.uniform(0, 2 * np.pi, 4))
    double_angle = rng.uniform(0, 2 * np.pi) + waves @ rng.normal(0, 1.5, 4)
    return np.column_stack([np.cos(double_angle), np.sin(double_angle)])


def _deflated_newton(
    solver: Solver, field: Floats, log_values: Floats, known: list[Solution]
) -> Solution | None:
    """Newton on the residual times the product of 1 + 1/distance², which only rescales each step."""
    amplitude, field = solver.amplitude(log_values), solver.constrained(field)
    roots = np.array([solution.field.ravel() for solution in known]).reshape(-1, field.size)
    norm = len(field) * amplitude**2
    for _ in range(40):
        solver.factorise(field, log_values)
        step = solver.newton_step()
        if np.abs(step).max() < 1e-3 * amplitude:
            solved = solver.newton(field + step, log_values)
            return None if solved is None else solver.linearise(solved, log_values)
        offsets = field.ravel() - roots
        squares = (offsets**2).sum(axis=1) / norm
        step /= 1 + np.sum(2 * (offsets @ step.ravel()) / norm / (squares * (1 + squares)))
        field = field + step * min(1, 0.6 * amplitude / np.abs(step).max())
    return None
