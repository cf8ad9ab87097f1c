"""The forward model, as users build it from a config and call it by the parameters' names."""

import numpy as np

from ldg_fenicsx.commands.equilibrium import Equilibrium, as_equilibrium
from ldg_fenicsx.config.loading import ConfigSource, load_config
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.forward import model as forward
from ldg_fenicsx.parallel.ranks import MPI
from ldg_fenicsx.problem.cost import refuse_too_large, sizes_of
from ldg_fenicsx.problem.setup import only_setup, read_setups
from ldg_fenicsx.problem.solving import single_branch, solve_at


class ForwardModel(forward.ForwardModel):
    """The map from parameters to a config's state. The mesh, the forms and the solver are built once.

    It is the class that a run's chains call for each proposal. Of its methods, `solve` alone is public.

    A result depends on the parameters alone, not on earlier calls. With `domain.cells: auto` the mesh is
    refined for the config's own values, or for typical ones where it has none.

    Args:
        config: A YAML file, a mapping, or the result of `load_config`.
        comm: MPI ranks that share each solve, and then make every call together; by default this one alone.

    Raises:
        InputError: If the config is not valid, or leaves its state to a fit.
        SolveError: If the state is not found on the config's mesh.
    """

    def __init__(self, config: ConfigSource, *, comm: MPI.Intracomm | None = None) -> None:
        loaded = load_config(config)
        refuse_too_large(loaded, sizes_of(loaded), fits=False)
        self._setup = only_setup(read_setups(loaded))
        model = self._setup.model
        try:
            point = model.parameters.point(self._setup.values(truth_first=False))
        except InputError:
            point = model.states.point_with_fixed_values()
        branch, self._notices = single_branch(self._setup, point, comm or MPI.COMM_SELF)
        super().__init__(branch)

    def solve(self, **parameters: float) -> Equilibrium:
        """Solve the equations once.

        Args:
            **parameters: Values of the model's parameters, by their names in a config. Those that are left
                out come from the config.

        Returns:
            The solution, with its energy, stability and defects.

        Raises:
            InputError: If a name is unknown, a value is impossible, or a parameter has no value.
            SolveError: If the state does not exist at these values.
        """
        space = self._setup.adjustable
        for name, value in parameters.items():
            if name not in space.names:
                raise InputError(f"{name}={value!r}: the parameters are {', '.join(space.names)}.")
            if not np.isfinite(space[name].transform.coordinate(value)):
                lowest, highest = space[name].limits
                raise InputError(f"{name}={value!r}: expected a number such as {lowest:g} to {highest:g}.")
        values = self._setup.values(truth_first=False, given=parameters)
        return as_equilibrium(solve_at(self.branch, values, self._notices), self.model)
