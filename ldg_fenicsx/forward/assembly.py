"""The finite element space in DOLFINx, and the forms derived from a model's energy."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx import mesh as dolfinx_mesh
from dolfinx.fem import petsc as fem_petsc
from mpi4py import MPI
from petsc4py import PETSc
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.forward.compiling import compile_form
from ldg_fenicsx.geometry.space import Space

_SIMPLICES = {1: "interval", 2: "triangle", 3: "tetrahedron"}
# On Dirichlet nodes of the mass matrix. It puts their eigenvalues far out of the way.
_NEGLIGIBLE_MASS = 1e-30


class Assembler:
    """Assembles at one current field and one current point of the model's parameters.

    Fields are whole, in the order of `Space.nodes`, and the same on every rank. PETSc vectors hold
    this rank's share in DOLFINx's order. All methods are collective.
    """

    def __init__(self, model: Model, comm: MPI.Intracomm) -> None:
        self.comm = comm
        self._model = model
        self._components = len(model.components)
        mesh = distribute(model.space, comm)
        functions = fem.functionspace(mesh, ("Lagrange", model.space.degree, (self._components,)))
        self._field = fem.Function(functions)
        self._wall_field = fem.Function(functions)
        self._work = fem.Function(functions).x
        self._match_entries(functions)
        self._set_up_wall(functions)
        self._derive_forms(functions)

    @property
    def held_wall(self) -> Floats | None:
        """The values that `hold_wall` has set, if it has been called."""
        return self._held_wall

    def _match_entries(self, functions: fem.FunctionSpace) -> None:
        """DOLFINx numbers the nodes in its own way, so they are matched by their places."""
        space = self._model.space
        places = functions.tabulate_dof_coordinates()[:, : space.nodes.shape[1]]
        _, nodes = KDTree(space.nodes).query(places)
        # For each entry of this rank's vectors, its index in a whole flat field. The ghosts come last.
        self._local_entries = (self._components * nodes[:, None] + np.arange(self._components)).ravel()
        self._owned = self._components * functions.dofmap.index_map.size_local
        self._entries = self._local_entries[: self._owned]
        self._places = np.argsort(np.concatenate(self.comm.allgather(self._entries)))
        self._shares = self.comm.allgather(self._owned)

    def _set_up_wall(self, functions: fem.FunctionSpace) -> None:
        model = self._model
        is_held = np.isin(self._local_entries, model.held_entries)
        held = np.flatnonzero(is_held).astype(np.int32)
        # These only mark the Jacobian's rows, since every iterate has the wall's values already.
        if self._components == 1:
            self._conditions = [fem.dirichletbc(self._wall_field, held)]
        else:
            self._conditions = [
                fem.dirichletbc(0.0, held[held % self._components == component], functions.sub(component))
                for component in range(self._components)
            ]
        self._fixed = held[held < self._owned]
        wall_entries = self._components * model.wall.nodes[:, None] + np.arange(self._components)
        self._on_wall = np.isin(self._entries, wall_entries)
        self._wall_stiffness = 1.0
        self.free_count: int = self.comm.allreduce(self._owned - len(self._fixed))
        self._fixed_periods = None
        if model.wall_periods is not None:
            self._fixed_periods = self._local(model.wall_periods[:, None])[self._fixed]
        self._held_wall: Floats | None = None
        self._wall_shift: Floats | None = None
        self._set_wall(model.parameters.typical)

    def _derive_forms(self, functions: fem.FunctionSpace) -> None:
        """The weak form is the energy's first variation, and the Jacobian its second."""
        model = self._model
        mesh = functions.mesh
        # The parameters are constants of the forms, so a new proposal needs no new compilation.
        count = max(len(model.parameters), 1)
        self._values = fem.Constant(mesh, np.ones(count))
        self._direction = fem.Constant(mesh, np.ones(count))
        variables = {name: ufl.variable(self._values[i]) for i, name in enumerate(model.parameters.names)}
        constants = {name: fem.Constant(mesh, float(value)) for name, value in model.form_constants.items()}
        if model.coefficients is not None:
            constants["coefficients"] = fem.Function(functions)
            constants["coefficients"].x.array[:] = model.coefficients.ravel()[self._local_entries]
        self._symbols = constants | variables
        self._measures = (ufl.dx(mesh), _wall_measure(mesh, model))

        self._energy_ufl = model.energy(self._field, self._wall_field, self._symbols, *self._measures)
        residual = ufl.derivative(self._energy_ufl, self._field)
        jacobian = ufl.derivative(residual, self._field)
        self._residual = compile_form(residual, self.comm)
        self._jacobian = compile_form(jacobian, self.comm)
        self._packer = _Packer(self._residual, residual.coefficients())

        # One form serves for the derivative along any direction in the parameters.
        change_of_energy = sum(
            self._direction[i] * ufl.diff(self._energy_ufl, variable)
            for i, (name, variable) in enumerate(variables.items())
            if name not in model.wall_parameters
        )
        self._residual_change = None
        if change_of_energy:
            self._residual_change = compile_form(ufl.derivative(change_of_energy, self._field), self.comm)

    def new_matrix(self, *, has_blocks: bool = False) -> PETSc.Mat:
        """Return an empty symmetric matrix with the Jacobian's pattern, which may be stored node by node."""
        matrix = fem_petsc.create_matrix(self._jacobian, PETSc.Mat.Type.BAIJ if has_blocks else None)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        return matrix

    def scatter(self, field: Floats, vector: PETSc.Vec) -> None:
        """Copy a whole field into a vector, and give the Dirichlet nodes the wall's values."""
        share = vector.array
        field.take(self._entries, out=share, mode="clip")
        if self._fixed_periods is None:
            share[self._fixed] = self._fixed_values
        else:
            # An angle keeps the multiple of π that the field has there, and with it its state.
            periods = np.rint((share[self._fixed] - self._fixed_values) / self._fixed_periods)
            share[self._fixed] = self._fixed_values + periods * self._fixed_periods

    def scatter_load(self, load: Floats, vector: PETSc.Vec) -> None:
        """Copy a whole right-hand side into a vector, with zeros on the Dirichlet nodes."""
        vector.array[:] = load.take(self._entries)
        vector.array[self._fixed] = 0

    def gather(self, vector: PETSc.Vec) -> Floats:
        """Return a vector as a whole field."""
        shares = vector.array_r
        if self.comm.size > 1:
            shares = np.empty(len(self._places))
            self.comm.Allgatherv(vector.array_r, (shares, self._shares))
        return shares.take(self._places, mode="clip").reshape(-1, self._components)

    def set_field(self, vector: PETSc.Vec) -> None:
        """Make a vector the current field."""
        self._field.x.array[: self._owned] = vector.array_r
        if self.comm.size > 1:
            self._field.x.scatter_forward()

    def set_point(self, point: Floats) -> None:
        """Make a point of the model's parameters the current one."""
        parameters = self._model.parameters
        self._values.value[: len(point)] = parameters.values(point)
        if self._model.is_anchored_weakly:
            self._wall_stiffness = self._model.wall_stiffness(parameters.named(point))
        if self._model.wall_parameters:
            self._set_wall(point)

    def hold_wall(self, values: Floats) -> None:
        """From now on, give these values to the nodes of the wall that would follow the data."""
        self._held_wall = values
        self._set_wall(self._model.parameters.typical)

    @contextmanager
    def wall_shifted(self, shift: Floats, point: Floats) -> Iterator[None]:
        """Add `shift` to the values that the wall has at `point`, until the block ends."""
        try:
            self._wall_shift = shift
            self._set_wall(point)
            yield
        finally:
            self._wall_shift = None
            self._set_wall(point)

    def energy(self) -> float:
        """Return the energy."""
        return self.comm.allreduce(fem.assemble_scalar(self._energy))

    def residual(self, out: PETSc.Vec) -> None:
        """Assemble the energy's gradient, which is zero on Dirichlet nodes."""
        self._assemble_vector(self._residual, out, self._packer.packed())

    def share_from_errors(self, residual: PETSc.Vec) -> float:
        """Return the share of a residual's norm that is left if the anchoring does not magnify it.

        Under very stiff anchoring, an error at the wall that matters to nobody has a huge residual.
        """
        if self._wall_stiffness == 1:
            return 1.0
        squares = residual.array_r**2
        on_wall = self.comm.allreduce(squares[self._on_wall].sum())
        inside = self.comm.allreduce(squares[~self._on_wall].sum())
        if on_wall == 0:
            return 1.0
        return float(np.sqrt((inside + on_wall / self._wall_stiffness**2) / (inside + on_wall)))

    def residual_change(self, change_of_values: Floats, out: PETSc.Vec) -> None:
        """Assemble the residual's derivative along a change of the values, with the wall kept as it is."""
        self._direction.value[:] = change_of_values
        self._assemble_vector(self._residual_change, out)

    def residual_by_absent(self, name: str, value: float, out: PETSc.Vec) -> None:
        """Assemble the residual's derivative by a parameter that the model lacks, at its neutral `value`."""
        variable = ufl.variable(fem.Constant(self._field.function_space.mesh, float(value)))
        energy = self._model.energy(
            self._field, self._wall_field, self._symbols | {name: variable}, *self._measures
        )
        form = compile_form(ufl.derivative(ufl.diff(energy, variable), self._field), self.comm)
        self._assemble_vector(form, out)

    def jacobian(self, out: PETSc.Mat) -> None:
        """Assemble the energy's second variation."""
        self._assemble_matrix(self._jacobian, out, diagonal=1.0)

    def mass(self, out: PETSc.Mat) -> None:
        """Assemble twice the mass matrix, against which the Jacobian has the eigenvalues of -Δ + ..."""
        functions = self._field.function_space
        form = 2 * ufl.inner(ufl.TrialFunction(functions), ufl.TestFunction(functions)) * ufl.dx
        self._assemble_matrix(compile_form(form, self.comm), out, diagonal=_NEGLIGIBLE_MASS)

    @cached_property
    def _energy(self) -> fem.Form:
        return compile_form(self._energy_ufl, self.comm)

    def _set_wall(self, point: Floats) -> None:
        values = self._model.wall_values(self._model.parameters.named(point))
        if self._held_wall is not None:
            values[self._model.wall.data_rows] = self._held_wall
        if self._wall_shift is not None:
            values = values + self._wall_shift
        self._wall_field.x.array[:] = self._local(values)
        self._fixed_values = self._wall_field.x.array[self._fixed]

    def _local(self, on_wall: Floats) -> Floats:
        """Values at the wall's nodes as this rank's entries, with zeros elsewhere."""
        whole = np.zeros(self._model.field_shape)
        whole[self._model.wall.nodes] = on_wall
        return whole.ravel()[self._local_entries]

    def _assemble_vector(self, form: fem.Form, out: PETSc.Vec, packed: Any = None) -> None:
        # No lifting: every iterate holds the boundary values already.
        work = self._work.array
        work[:] = 0
        fem.assemble_vector(work, form, coeffs=packed)
        if self.comm.size > 1:
            self._work.scatter_reverse(la.InsertMode.add)
        work[self._fixed] = 0
        out.array[:] = work[: self._owned]

    def _assemble_matrix(self, form: fem.Form, out: PETSc.Mat, *, diagonal: float) -> None:
        out.zeroEntries()
        fem_petsc.assemble_matrix(out, form, bcs=self._conditions, diag=diagonal)
        out.assemble()


class _Packer:
    """Lays out a form's functions cell by cell, as DOLFINx does, in a third of the time."""

    def __init__(self, form: fem.Form, functions: Sequence[fem.Function]) -> None:
        self._arrays = [function.x.array for function in functions]
        # Packing the entries' own numbers shows where each one goes.
        values = [array.copy() for array in self._arrays]
        start = 0
        for array in self._arrays:
            array[:] = start + np.arange(len(array))
            start += len(array)
        self._packed = fem.pack_coefficients(form)
        self._sources = {key: numbers.astype(np.intp) for key, numbers in self._packed.items()}
        for array, own_values in zip(self._arrays, values, strict=True):
            array[:] = own_values

    def packed(self) -> Any:
        entries = np.concatenate(self._arrays)
        for key, sources in self._sources.items():
            entries.take(sources, out=self._packed[key], mode="clip")
        return self._packed


def distribute(space: Space, comm: MPI.Intracomm) -> dolfinx_mesh.Mesh:
    """Return a space's mesh in DOLFINx, shared out among some ranks."""
    share = slice(None) if comm.rank == 0 else slice(0)
    dimension = space.nodes.shape[1]
    element = ufl.Mesh(basix.ufl.element("Lagrange", _SIMPLICES[dimension], 1, shape=(dimension,)))
    return dolfinx_mesh.create_mesh(comm, space.cells[share], element, space.vertices[share])


def _wall_measure(mesh: dolfinx_mesh.Mesh, model: Model) -> ufl.Measure:
    """The measure `ds` on those facets of the boundary that belong to the model's wall."""
    dimension = mesh.topology.dim
    wall_midpoints = model.wall.edge_midpoints
    mesh.topology.create_connectivity(dimension - 1, dimension)
    facets = dolfinx_mesh.exterior_facet_indices(mesh.topology)
    corners = mesh.geometry.x[dolfinx_mesh.entities_to_geometry(mesh, dimension - 1, facets)]
    # Seen from above, a facet of a side wall spans just one edge, and that of a plate a whole triangle.
    in_plan = corners[..., : wall_midpoints.shape[1]]
    midpoints = (in_plan.min(axis=1) + in_plan.max(axis=1)) / 2
    distance, edges = KDTree(wall_midpoints).query(midpoints)
    on_wall = distance <= 1e-10 * np.abs(wall_midpoints).max()
    if dimension == 3:
        is_upright = np.ptp(corners[..., 2], axis=1) > 0
        on_wall &= is_upright
    # Each part of the wall is tagged by its number from 1.
    tags = (model.wall.edge_parts[edges[on_wall]] + 1).astype(np.int32)
    parts = dolfinx_mesh.meshtags(mesh, dimension - 1, facets[on_wall], tags)
    all_tags = np.unique(model.wall.edge_parts) + 1
    return ufl.ds(tuple(all_tags.tolist()), domain=mesh, subdomain_data=parts)
