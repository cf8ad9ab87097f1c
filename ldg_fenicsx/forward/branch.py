"""A state as a function of the parameters alone."""

from collections import OrderedDict

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.solver import Solution, Solver

_SPACING = 0.5  # of the lattice, in the logarithm of each parameter
_SHORTEST_STEP = 0.002
_CACHE_BYTES = 200e6

type _Node = tuple[int, ...]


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
        self._capacity = int(np.clip(_CACHE_BYTES / (anchor.field.nbytes + anchor.tangents.nbytes), 8, 400))

    def solve(self, log_values: Floats) -> Solution:
        """Collective. Raises `SolveError` where the state does not exist."""
        nearest = np.rint((log_values - self.anchor.log_values) / _SPACING)
        solution = self._reach(log_values, tuple(int(each) for each in nearest), tries=3)
        if solution is None:
            where = ", ".join(
                f"{name} = {value:.4g}"
                for name, value in zip(self.solver.names, np.exp(log_values), strict=True)
            )
            ends = "loses its stability or ends" if self.stable else "ends"
            raise SolveError(
                f"State {self.name} does not exist at {where} on this mesh: its branch {ends} on the way there, "
                "or SNES cannot follow it. Choose another state, or a finer mesh if alpha is small."
            )
        return solution

    def _reach(self, target: Floats, node: _Node, *, tries: int) -> Solution | None:
        """From `node`; or from its parent, in case the node lies past a fold or a merger."""
        for _ in range(tries):
            start = self._at(node)
            if start and (solution := self.follow(start, target)):
                return solution
            # Only a merger, past which the branch goes on, is worth a second approach.
            if not any(node) or (start and not self._may_be_past_merger(start, target)):
                break
            node = _parent(node)
        return None

    def _may_be_past_merger(self, start: Solution, target: Floats) -> bool:
        return self.stable and bool(
            np.any((target - start.log_values) * (start.log_values - self.anchor.log_values) < 0)
        )

    def _at(self, node: _Node) -> Solution | None:
        if not any(node):
            return self.anchor
        if node not in self._nodes:
            target = self.anchor.log_values + _SPACING * np.array(node)
            self._nodes[node] = self._reach(target, _parent(node), tries=2)
            if len(self._nodes) > self._capacity:
                self._nodes.popitem(last=False)
        self._nodes.move_to_end(node)
        return self._nodes[node]

    def follow(self, start: Solution, target: Floats) -> Solution | None:
        """Continuation along a straight line, with steps short enough to rule out a jump."""
        step = 2 * _SPACING
        while (remaining := np.abs(target - start.log_values).max()) > 0:
            step = min(step, remaining)
            goal = (
                target
                if step == remaining
                else start.log_values + (target - start.log_values) * step / remaining
            )
            if solution := self._correct(start, goal):
                start, step = solution, 1.5 * step
            elif (step := step / 3) < _SHORTEST_STEP:
                return None
        return start

    def _correct(self, start: Solution, goal: Floats) -> Solution | None:
        guess, amplitude = start.extrapolate(goal), self.solver.amplitude(goal)
        if np.abs(guess - start.field).max() > 0.4 * amplitude:
            return None
        field = self.solver.newton(guess, goal)
        # A solution far from the tangent's prediction belongs to another branch.
        if field is None or (correction := np.abs(field - guess).max() / amplitude) > 0.1:
            return None
        solution = self.solver.linearise(field, goal)
        if solution.morse_index != start.morse_index and (self.stable or correction > 0.02):
            return None
        return solution


def _parent(node: _Node) -> _Node:
    distance = max(map(abs, node))
    return tuple(round(each * (distance - 1) / distance) for each in node)
