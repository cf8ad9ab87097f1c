"""The forward model of a config."""

from collections.abc import Mapping

import numpy as np

from ldg_fenicsx.forward.solver import Solution, Solver  # isort: skip  Starts MPI, or says what is missing.

from mpi4py import MPI

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.loading import ConfigSource, load_config
from ldg_fenicsx.config.schema import SavedState
from ldg_fenicsx.errors import InputError, Notice, SolveError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.stability import lowest_modes
from ldg_fenicsx.forward.states import EDGE_ANGLES, branches_near, named_branch, well_state_name
from ldg_fenicsx.geometry.defects import Defect, find_defects
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.runs.equilibrium import Equilibrium
from ldg_fenicsx.runs.inputs import Inputs


class ForwardModel:
    """The map from parameters to a config's state. The mesh, the forms and SNES are built once.

    A result depends on the parameters alone, not on earlier calls. With `comm`, its ranks share each
    solve and every call is collective.
    """

    def __init__(self, config: ConfigSource, *, comm: MPI.Intracomm | None = None) -> None:
        self._inputs = inputs = Inputs(load_config(config))
        state = inputs.config.state
        if state in ("search", "data") or (state == "auto" and inputs.config.data and not inputs.synthetic):
            raise InputError(
                f"state: '{state}' is settled by a fit. For a single solve, name a state or a saved field."
            )
        self._solver = build_solver(inputs, inputs.space, comm or MPI.COMM_SELF)
        self._branch = state_branch(
            inputs, self._solver, inputs.true_state if state in (None, "auto") else state
        )

    def solve(self, **parameters: float) -> Equilibrium:
        """At `alpha`, `beta` and, if the config has it, `anchoring`. Those left out come from the config.

        Raises `SolveError` where the state does not exist.
        """
        names = self._solver.names
        for name, value in parameters.items():
            if name not in names or not 0 < value < np.inf:
                raise InputError(
                    f"{name}={value!r}: the parameters are {', '.join(names)}, each a positive number."
                )
        solution, notices = solve_state(
            self._branch, self._inputs.values(truth_first=False, given=parameters)
        )
        return describe_solution(self._solver, solution, self._branch.name, notices)


def build_solver(inputs: Inputs, space: Space, comm: MPI.Intracomm) -> Solver:
    boundary = inputs.boundary if space is inputs.space else inputs.boundary_on(space)
    return Solver(space, boundary, list(inputs.ranges), comm=comm, petsc_options=inputs.config.solver.petsc)


def state_branch(inputs: Inputs, solver: Solver, state: str | SavedState) -> Branch:
    if isinstance(state, str):
        return named_branch(solver, state, inputs.typical)
    return branches_near(solver, "saved", inputs.saved_field(state, solver.space), inputs.typical)[0]


def solve_state(branch: Branch, values: Mapping[str, float]) -> tuple[Solution, list[Notice]]:
    log_values = np.log([values[name] for name in branch.solver.names])
    try:
        return branch.solve(log_values), []
    except SolveError:
        if branch.name != "relaxed":
            raise
    message = (
        "The relaxed state's branch ends before these parameters, as when the mesh pins a defect. "
        "This is the minimiser reached by relaxing afresh at them."
    )
    return named_branch(branch.solver, "relaxed", log_values).anchor, [Notice("branch_restarted", message)]


def describe_solution(solver: Solver, solution: Solution, state: str, notices: list[Notice]) -> Equilibrium:
    if state in EDGE_ANGLES and well_state_name(solver, solution.field) == "WORS":
        message = (
            f"State {state} does not exist at these parameters: it has merged into the WORS, which is given"
            " instead."
        )
        state, notices = "WORS", [*notices, Notice("state_merged", message)]
    return Equilibrium(
        state=state,
        parameters={
            name: float(f"{value:.14g}")
            for name, value in zip(solver.names, np.exp(solution.log_values), strict=True)
        },
        points=solver.space.nodes,
        triangles=solver.space.node_mesh.triangles,
        q=solution.field,
        energy=solver.energy(solution.field, solution.log_values),
        morse_index=solution.morse_index,
        eigenvalues=lowest_modes(solver, solution, min(solution.morse_index + 3, 8))[0].tolist(),
        defects=interior_defects(solver, solution.field),
        warnings=notices,
    )


def interior_defects(solver: Solver, field: Floats) -> list[Defect]:
    """Weak anchoring can move the zero of a corner a fraction of a cell inwards, where it is no defect."""
    mesh, boundary = solver.space.node_mesh, solver.boundary
    corners = mesh.vertices[boundary.nodes[np.abs(boundary.values).max(axis=1) < 1e-9 * solver.order]]
    cell = np.sqrt(np.median(mesh.areas))
    return [
        each for each in find_defects(mesh, field) if (np.hypot(*(corners - (each.x, each.y)).T) > cell).all()
    ]
