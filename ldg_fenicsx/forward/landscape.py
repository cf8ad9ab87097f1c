"""Finding many solutions by deflation (Farrell, Birkisson and Funke 2015), and following them."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.job import Landscape
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.descent import relax
from ldg_fenicsx.forward.snes import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.stability import lowest_modes
from ldg_fenicsx.forward.states import harmonic_field

# Lengths relative to the field. Two solutions this close are one.
_SAME = 1e-4
# How far a solution is pushed along a soft mode, the longest deflated step, and one short enough for SNES.
_PUSH, _LONGEST_STEP, _NEARLY_THERE = 0.5, 0.6, 1e-3
_MOST_STEPS = 40


def find_solutions(
    solver: Solver, point: Floats, settings: Landscape, before_attempt: Callable[[], None]
) -> list[Solution]:
    """Return distinct solutions, in rising energy. No search can promise all of them.

    Starts take turns: a random smooth field, or a known solution pushed along one of its softest modes.
    Each start is run downhill, which finds minimisers, and through deflated Newton, which finds saddles.
    """
    rng, amplitude = np.random.default_rng(settings.seed), solver.amplitude(point)
    found: list[Solution] = []
    pushed = deque([harmonic_field(solver, point)])
    for attempt in range(settings.attempts):
        before_attempt()
        start = pushed.popleft() if pushed and attempt % 2 == 0 else _random_field(solver, amplitude, rng)
        for solution in (
            _deflated_newton(solver, start, point, found),
            relax(solver, start, point),
        ):
            if solution and all(
                np.abs(solution.field - known.field).max() > _SAME * amplitude for known in found
            ):
                found.append(solution)
                modes = lowest_modes(solver, solution, 2)[1]
                pushed.extend(
                    solution.field + sign * _PUSH * amplitude * mode for mode in modes for sign in (1, -1)
                )
    # Where there are too many, the low ones matter.
    return sorted(found, key=lambda solution: solver.energy(solution.field, point))[: settings.solutions]


def follow_in_stiffness(solver: Solver, start: Solution, factors: Floats) -> Iterator[Solution]:
    """Yield the solutions at `factors` times the model's stiffness in turn, until the branch ends."""
    branch, solution = Branch(solver, "", start, stable=False), start
    for factor in factors:
        following = branch.follow(solution, solver.model.stiffened(start.point, factor))
        if following is None:
            return
        yield (solution := following)


def _random_field(solver: Solver, amplitude: float, rng: np.random.Generator) -> Floats:
    """A field whose Q turns by about one revolution across the domain."""
    points = solver.model.space.nodes[:, :2] / solver.model.space.mesh.extent
    waves = np.sin(points @ rng.normal(0, 2, (2, 4)) + rng.uniform(0, 2 * np.pi, 4))
    double_angle = rng.uniform(0, 2 * np.pi) + waves @ rng.normal(0, 1.5, 4)
    return solver.model.field_from(amplitude * np.column_stack([np.cos(double_angle), np.sin(double_angle)]))


def _deflated_newton(solver: Solver, field: Floats, point: Floats, known: list[Solution]) -> Solution | None:
    """Newton on the residual times the product of 1 + 1/distance², which only rescales each step."""
    amplitude, field = solver.amplitude(point), solver.constrained(field, point)
    roots = np.array([solution.field.ravel() for solution in known]).reshape(-1, field.size)
    norm = len(field) * amplitude**2
    for _ in range(_MOST_STEPS):
        solver.factorise(field, point)
        step = solver.newton_step()
        if np.abs(step).max() < _NEARLY_THERE * amplitude:
            solved = solver.newton(field + step, point)
            return None if solved is None else solver.linearise(solved, point)
        offsets = field.ravel() - roots
        squares = (offsets**2).sum(axis=1) / norm
        step /= 1 + np.sum(2 * (offsets @ step.ravel()) / norm / (squares * (1 + squares)))
        field = field + step * min(1, _LONGEST_STEP * amplitude / np.abs(step).max())
    return None
