"""A state as a function of the parameters alone, by predictor-corrector continuation."""

from collections import OrderedDict
from contextlib import suppress

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import LONGEST_STEP, TOLERANCE, Solver

# In each coordinate.
_LATTICE_SPACING = 0.5
_MIN_STEP = 0.002
_GROWTH_AFTER_SUCCESS = 1.5
_SHRINKING_AFTER_FAILURE = 3
# The residual norm before the last step, relative to the field.
_TOLERANCE_ON_THE_WAY = 1e-5

# Relative to the field. A solution further from the tangent's prediction belongs to another branch.
_MAX_CORRECTION = 0.1
# One with another Morse index must be closer still, to count as the same branch.
_MAX_CORRECTION_AT_BIFURCATION = 0.02

_CACHE_BYTES = 200e6
_MIN_CACHED_NODES = 8
_MAX_CACHED_NODES = 400

# The number of lattice spacings from the anchor, in each coordinate.
type _Node = tuple[int, ...]


class _TurnedUnstable(Exception):
    """A stable branch was followed smoothly onto a saddle, as from the WORS towards D1."""


class Branch:
    """The solutions that are joined to one anchor.

    The equations have many solutions, so a start from the last one found would make the result depend on
    the order of the calls. Instead a lattice of parameters surrounds the anchor. Each node is reached from
    its neighbour towards the anchor, and any other point from the nearest node. The path to a point is thus
    fixed, whichever nodes happen to be cached.

    Args:
        solver: The model on its mesh.
        name: What messages call the state.
        anchor: One solution on the branch.
        stable: Whether it consists of minimisers. It then follows a state that merges into another
            minimiser, and ends where the state loses its stability. If not, its Morse index may change.
    """

    def __init__(self, solver: Solver, name: str, anchor: Solution, *, stable: bool) -> None:
        self.solver = solver
        self.name = name
        self.anchor = anchor
        self.stable = stable
        # With the least recently used first. None marks a node at which the state does not exist.
        self._nodes: OrderedDict[_Node, Solution | None] = OrderedDict()
        node_bytes = anchor.field.nbytes + anchor.tangents.nbytes
        self._capacity = int(np.clip(_CACHE_BYTES / node_bytes, _MIN_CACHED_NODES, _MAX_CACHED_NODES))

    def solve(self, point: Floats, *, near: Solution | None = None) -> Solution:
        """Return the solution at a point, or raise `SolveError` if the state does not exist. Collective.

        Args:
            point: The coordinates of the model's parameters.
            near: A solution on the branch to continue from, in place of the lattice.
        """
        solution = self._from_lattice(point) if near is None else self._from_solution(near, point)
        if solution is None:
            values = self.solver.model.parameters.describe(point)
            ends = "loses its stability or ends" if self.stable else "ends"
            raise SolveError(
                f"State {self.name} does not exist at {values} on this mesh: its branch {ends} on the way"
                " there, or the solver cannot follow it. Choose another state, or a finer mesh."
            )
        return solution

    def follow(self, start: Solution, target: Floats) -> Solution | None:
        """Continue `start` along a line, in steps too short for a jump. Return None where the branch ends."""
        step = 2 * _LATTICE_SPACING
        while (remaining := np.abs(target - start.point).max(initial=0)) > 0:
            step = min(step, remaining)
            is_last_step = step == remaining
            goal = target if is_last_step else start.point + (target - start.point) * step / remaining
            solution = self._step(start, goal, is_last=is_last_step)
            if solution is not None:
                start = solution
                step *= _GROWTH_AFTER_SUCCESS
                continue
            step /= _SHRINKING_AFTER_FAILURE
            if step < _MIN_STEP:
                return None
        return start

    def _from_solution(self, start: Solution, target: Floats) -> Solution | None:
        try:
            return self.follow(start, target)
        except _TurnedUnstable:
            if self.solver.model.states.name_of(start.field) == self.name:
                return None
            # It may have merged into a symmetric state. Only the lattice knows which prong it is beyond.
            return self._from_lattice(target)

    def _from_lattice(self, target: Floats) -> Solution | None:
        spacings = np.rint((target - self.anchor.point) / _LATTICE_SPACING)
        nearest_node = tuple(map(int, spacings))
        return self._reach(target, nearest_node, tries=3)

    def _reach(self, target: Floats, node: _Node, *, tries: int) -> Solution | None:
        """From `node`; or from nodes nearer the anchor, in case it lies past a fold or a pitchfork."""
        while tries:
            start = self._at_node(node)
            if start is None:
                tries -= 1
            else:
                with suppress(_TurnedUnstable):
                    return self.follow(start, target)
            if _is_anchor(node):
                break
            node = _towards_anchor(node)
        return None

    def _at_node(self, node: _Node) -> Solution | None:
        if _is_anchor(node):
            return self.anchor
        if node not in self._nodes:
            point = self.anchor.point + _LATTICE_SPACING * np.array(node)
            self._nodes[node] = self._reach(point, _towards_anchor(node), tries=2)
            if len(self._nodes) > self._capacity:
                self._nodes.popitem(last=False)
        self._nodes.move_to_end(node)
        return self._nodes[node]

    def _step(self, start: Solution, goal: Floats, *, is_last: bool) -> Solution | None:
        """Predict along the tangent and correct by Newton's method. None asks for a shorter step.

        Before the last step, a solution need only be good enough to go on from in the same direction.
        """
        prediction = start.extrapolate(goal)
        amplitude = self.solver.amplitude(goal)
        if np.abs(prediction - start.field).max() >= LONGEST_STEP * amplitude:
            return None
        field = self.solver.newton(
            prediction, goal, tolerance=TOLERANCE if is_last else _TOLERANCE_ON_THE_WAY
        )
        if field is None:
            return None
        correction = np.abs(field - prediction).max() / amplitude
        if correction > _MAX_CORRECTION:
            return None

        if not is_last:
            rough = self.solver.linearise_roughly(field, goal, goal - start.point)
            if rough.morse_index == start.morse_index:
                return rough
        solution = self.solver.linearise(field, goal)
        if solution.morse_index == start.morse_index:
            return solution
        if correction > _MAX_CORRECTION_AT_BIFURCATION:
            return None
        if not self.stable:
            return solution
        # Where the tangent foresaw the saddle, shorter steps would meet the same one.
        change = np.abs(field - start.field).max() / amplitude
        if correction < change / 4:
            raise _TurnedUnstable
        return None


def _is_anchor(node: _Node) -> bool:
    return not any(node)


def _towards_anchor(node: _Node) -> _Node:
    distance = max(map(abs, node))
    return tuple(round(index * (distance - 1) / distance) for index in node)
