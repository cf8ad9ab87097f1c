"""The states among which the fit of a texture chooses."""

from contextlib import suppress
from typing import NamedTuple

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.states import branches_near, named_branch
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.texture.data.smoothing import smoothed_at
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.fitting.searching import search_states
from ldg_fenicsx.texture.models.model import TextureModel
from ldg_fenicsx.texture.simulating.simulator import state_branch


class _Anchored(NamedTuple):
    """A branch without its solver, so that it can be sent to another rank."""

    name: str
    anchor: Solution
    stable: bool


def candidate_branches(
    model: TextureModel, solver: Solver, guide: Texture | None, ranks: Ranks
) -> list[Branch]:
    """Return the branches among which the config's `state` leaves the choice. Collective.

    Args:
        model: The solver's model.
        solver: Solves for the states.
        guide: The data in which to look for a state, or None if it does not show the director by itself.
        ranks: Share the solves.
    """
    state = model.config.state
    if state == "search":
        solutions = search_states(model, solver, model.states.point_with_fixed_values(), ranks)
        return [
            Branch(solver, f"solution-{number:02}", solution, stable=not solution.morse_index)
            for number, solution in enumerate(solutions, 1)
        ]
    if state is not None and state not in ("auto", "data"):
        return [state_branch(model, solver, state)]

    def anchored(name: str) -> _Anchored | None:
        ranks.check()
        with suppress(SolveError):
            branch = named_branch(solver, name)
            return _Anchored(name, branch.anchor, branch.stable)
        return None

    names = model.states.names or ("relaxed",)
    found = ranks.share(anchored, () if state == "data" else names, stage="Finding the states")
    branches = [Branch(solver, each.name, each.anchor, stable=each.stable) for each in found if each]
    if guide and (state == "data" or not model.states.names):
        with suppress(SolveError):
            branches += branches_near(solver, "data", _smoothed_field(model, guide))
    return branches


def _smoothed_field(model: TextureModel, observations: Texture) -> Floats:
    q = smoothed_at(model.space, observations)
    return model.field_from(q if observations.content == "tensor" else q * model.order)
