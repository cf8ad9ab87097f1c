"""The forward map of the inferred parameters, with a start so good that SNES only has to check it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.interpolant import MAX_DEGREE, Box, Degrees, Interpolant, Patch
from ldg_fenicsx.forward.solver import TOLERANCE, Solution

# A `map` that may spread its work over ranks.
type Share = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]

_SOLVES_BY_DIMENSION = (150, 900, 2500)
_SMALLEST_SHARE_OF_BOX = 1 / 64
# The largest change that SNES may make to a prediction, relative to Q, without suspicion of a jump.
_TRUSTED_CORRECTION = 0.02


class Predictor:
    """Points are the logarithms of the parameters that are not `fixed`. Collective.

    Where no accurate patch covers a point, the branch's continuation solves it.
    """

    def __init__(
        self, branch: Branch, fixed: Mapping[str, float], *, before_solve: Callable[[], None] = lambda: None
    ) -> None:
        self.branch, self._solver, self._before_solve = branch, branch.solver, before_solve
        self._is_free = np.array([name not in fixed for name in self._solver.names])
        self._log_values = np.log([fixed.get(name, 1.0) for name in self._solver.names])
        self.patches: list[Patch] = []
        self.tolerance = TOLERANCE
        self.solves = 0
        self._centre: Solution | None = None

    def log_values(self, point: Floats) -> Floats:
        log_values = self._log_values.copy()
        log_values[self._is_free] = point
        return log_values

    @property
    def anchor(self) -> Floats:
        return self.branch.anchor.log_values[self._is_free]

    def solution(self, point: Floats) -> Solution:
        self._count_solve()
        return self.branch.solve(self.log_values(point))

    def linearise(self, point: Floats) -> tuple[Floats, Floats]:
        solution = self.solution(point)
        return solution.field, solution.tangents[self._is_free]

    def solve(self, point: Floats, *, fully: bool = False) -> Floats:
        """To the tolerance that the patches were built for; `fully`, to that of continuation."""
        for patch in self.patches:
            if patch.accurate and patch.covers(point):
                field = self._correct(
                    patch.coordinates(point) @ patch.basis, point, TOLERANCE if fully else self.tolerance
                )
                if field is not None:
                    return field
        return self.solution(point).field

    def build(self, box: Box, centre: Floats, tolerance: float, share: Share) -> None:
        """Cover `box` with patches whose residual is below `tolerance`, from `centre` outwards.

        A patch that holds a bifurcation or the end of the branch is halved, within a budget.
        """
        self.patches, self.tolerance, self._centre = [], tolerance, self.solution(centre)
        budget = _SOLVES_BY_DIMENSION[min(len(centre), 3) - 1]
        widths = box.upper - box.lower
        pending: list[tuple[Box, Patch | None]] = [(box, None)]
        rough: list[Patch] = []
        while pending and budget > 0:
            pending.sort(
                key=lambda each: (
                    -np.linalg.norm((centre - centre.clip(each[0].lower, each[0].upper)) / widths)
                )
            )
            part, inherited = pending.pop()
            patch, axis, solves = self._interpolate(part, share)
            budget -= solves
            if patch and patch.accurate:
                self.patches.append(patch)
            elif np.prod((part.upper - part.lower) / widths) > _SMALLEST_SHARE_OF_BOX:
                pending += [(half, patch or inherited) for half in part.halves(axis)]
            elif patch := patch or inherited:
                rough.append(patch)
        rough += [patch for _, patch in pending if patch]
        # Smaller patches are the better ones, and the first that covers a point is used.
        self.patches += sorted(
            dict.fromkeys(rough), key=lambda patch: np.prod(patch.box.upper - patch.box.lower)
        )

    def drop_rough_patches(self) -> None:
        self.patches = [patch for patch in self.patches if patch.accurate]

    def _interpolate(self, box: Box, share: Share) -> tuple[Patch | None, int, int]:
        """A patch unless the state is missing in places; the axis to halve; the solves it cost."""
        interpolant = Interpolant(box, self._solver.space.nodes.size)
        batch, threshold = interpolant.first_degrees(), self.tolerance
        residuals: dict[Degrees, float] = {}  # at each node, before it was added
        worst: list[float] = []
        while True:
            results = share(lambda degrees: self._solve_node(interpolant, degrees), batch)
            if missing := [degrees for degrees, result in zip(batch, results, strict=True) if result is None]:
                # Failures are dear, and the axis along which they are lopsided is the one that causes them.
                offsets = np.mean([box.node(each) for each in missing], axis=0) - (box.lower + box.upper) / 2
                lopsided = np.abs(offsets) + 1e-3 * (box.upper - box.lower)
                return None, int(lopsided.argmax()), len(residuals) + len(batch) + 10 * len(missing)
            for degrees, (field, residuals[degrees]) in zip(batch, results, strict=True):
                interpolant.add(degrees, field.ravel())
            hardest = max(batch, key=residuals.__getitem__)
            worst.append(residuals[hardest])
            while not (
                batch := interpolant.next_degrees(each for each in residuals if residuals[each] > threshold)
            ):
                patch = interpolant.compress(0.01 * threshold * self._solver.order, accurate=True)
                # Errors can be larger between the nodes, as where strong anchoring magnifies them.
                if threshold < max(2e-3 * self.tolerance, 10 * TOLERANCE) or self._passes(patch):
                    return patch, 0, len(residuals)
                threshold /= 5
            if max(map(max, batch)) > MAX_DEGREE or self._is_hopeless(worst):
                return (
                    interpolant.compress(threshold, accurate=False),
                    int(np.argmax(hardest)),
                    len(residuals),
                )

    def _passes(self, patch: Patch) -> bool:
        box = patch.box
        points = np.random.default_rng(0).uniform(box.lower, box.upper, (20, len(box.lower)))
        return (
            sum(
                self._residual(patch.coordinates(point) @ patch.basis, point) > self.tolerance
                for point in points
            )
            <= 1
        )

    def _is_hopeless(self, worst: list[float]) -> bool:
        """Whether the residuals fall too slowly to reach the tolerance by the highest degree."""
        if len(worst) < 9:
            return False
        rate = (min(worst[-3:]) / min(worst[-8:-5])) ** (1 / 5)
        return min(worst[-3:]) * rate ** max(MAX_DEGREE - len(worst), 0) > 10 * self.tolerance

    def _residual(self, guess: Floats, point: Floats) -> float:
        return (
            float(np.linalg.norm(self._solver.residual(guess, self.log_values(point)))) / self._solver.order
        )

    def _solve_node(self, interpolant: Interpolant, degrees: Degrees) -> tuple[Floats, float] | None:
        """The field there, and the residual of the prediction so far."""
        point, residual = interpolant.box.node(degrees), np.inf
        # The first nodes come by continuation, which vouches for the branch between them.
        if interpolant.degrees:
            guess = interpolant(degrees)
            residual = self._residual(guess, point)
            if (field := self._correct(guess, point, max(self.tolerance / 100, TOLERANCE))) is not None:
                return field, residual
        with suppress(SolveError):
            return self.solution(point).field, residual
        return None

    def _correct(self, guess: Floats, point: Floats, tolerance: float) -> Floats | None:
        self._count_solve()
        log_values, centre = self.log_values(point), self._centre
        is_near = centre is not None and np.abs(log_values - centre.log_values).max() < 0.8
        field = self._solver.newton(guess, log_values, tolerance=tolerance, reuse=centre if is_near else None)
        if field is None or (
            self._solver.snes.its
            and np.abs(field.ravel() - guess).max() > _TRUSTED_CORRECTION * self._solver.order
        ):
            return None
        return field

    def _count_solve(self) -> None:
        self._before_solve()
        self.solves += 1
