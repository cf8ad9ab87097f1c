"""A state as a function of the parameters alone."""

from collections import OrderedDict
from contextlib import suppress

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.snes import Solution
from ldg_fenicsx.forward.solver import LONGEST_STEP, Solver

_SPACING = 0.5  # of the lattice, in each coordinate
_SHORTEST_STEP = 0.002
# Relative to Q. A solution further from the tangent's prediction belongs to another branch, and one
# with another Morse index must be closer still to count as the same.
_LARGEST_CORRECTION, _SMOOTH_CORRECTION = 0.1, 0.02
_CACHE_BYTES, _FEWEST_CACHED, _MOST_CACHED = 200e6, 8, 400

type _Node = tuple[int, ...]


class _TurnedUnstable(Exception):
    """A stable branch was followed smoothly onto a saddle, as from the WORS towards D1."""


class Branch:
    """The solutions that are joined to one anchor.

    A lattice of parameters surrounds the anchor. Each node is reached from its neighbour towards the
    anchor, and any other point from the nearest node. The path to a point is thus fixed, whichever
    nodes happen to be cached.

    A `stable` branch consists of minimisers: it follows a state that merges into another minimiser,
    and ends where the state loses its stability. Any other branch may change its Morse index.
    """

    def __init__(self, solver: Solver, name: str, anchor: Solution, *, stable: bool) -> None:
        self.solver, self.name, self.anchor, self.stable = solver, name, anchor, stable
        self._nodes: OrderedDict[_Node, Solution | None] = OrderedDict()
        size = anchor.field.nbytes + anchor.tangents.nbytes
        self._capacity = int(np.clip(_CACHE_BYTES / size, _FEWEST_CACHED, _MOST_CACHED))

    def solve(self, point: Floats) -> Solution:
        """Return the solution at a point, or raise `SolveError` if the state does not exist. Collective."""
        nearest = np.rint((point - self.anchor.point) / _SPACING)
        solution = self._reach(point, tuple(map(int, nearest)), tries=3)
        if solution is None:
            model = self.solver.model
            ends = "loses its stability or ends" if self.stable else "ends"
            raise SolveError(
                f"State {self.name} does not exist at {model.parameters.describe(point)} on this mesh: its"
                f" branch {ends} on the way there, or the solver cannot follow it. Choose another state, or"
                " a finer mesh."
            )
        return solution

    def _reach(self, target: Floats, node: _Node, *, tries: int) -> Solution | None:
        """From `node`; or from nodes nearer the anchor, in case it lies past a fold or a merger."""
        while tries:
            if start := self._at(node):
                with suppress(_TurnedUnstable):
                    return self.follow(start, target)
            else:
                tries -= 1
            if not any(node):
                break
            node = _parent(node)
        return None

    def _at(self, node: _Node) -> Solution | None:
        if not any(node):
            return self.anchor
        if node not in self._nodes:
            target = self.anchor.point + _SPACING * np.array(node)
            self._nodes[node] = self._reach(target, _parent(node), tries=2)
            if len(self._nodes) > self._capacity:
                self._nodes.popitem(last=False)
        self._nodes.move_to_end(node)
        return self._nodes[node]

    def follow(self, start: Solution, target: Floats) -> Solution | None:
        """Continue `start` along a line, in steps too short for a jump. Return None where it ends."""
        step = 2 * _SPACING
        while (remaining := np.abs(target - start.point).max(initial=0)) > 0:
            step = min(step, remaining)
            goal = target if step == remaining else start.point + (target - start.point) * step / remaining
            solution, correction = self._correct(start, goal)
            if solution and solution.morse_index != start.morse_index:
                if correction > _SMOOTH_CORRECTION:
                    solution = None
                elif self.stable:
                    # Where the tangent foresaw it, shorter steps would meet the same saddle.
                    change = np.abs(solution.field - start.field).max() / self.solver.amplitude(goal)
                    if correction < change / 4:
                        raise _TurnedUnstable
                    solution = None
            if solution:
                start, step = solution, 1.5 * step
            elif (step := step / 3) < _SHORTEST_STEP:
                return None
        return start

    def _correct(self, start: Solution, goal: Floats) -> tuple[Solution | None, float]:
        """The solution near the tangent's prediction, and its distance from that."""
        guess, amplitude = start.extrapolate(goal), self.solver.amplitude(goal)
        if np.abs(guess - start.field).max() >= LONGEST_STEP * amplitude:
            return None, np.inf
        field = self.solver.newton(guess, goal)
        if field is None or (correction := np.abs(field - guess).max() / amplitude) > _LARGEST_CORRECTION:
            return None, np.inf
        return self.solver.linearise(field, goal), correction


def _parent(node: _Node) -> _Node:
    distance = max(map(abs, node))
    return tuple(round(index * (distance - 1) / distance) for index in node)
