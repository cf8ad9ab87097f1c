"""The finite element space in DOLFINx, and the forms derived from a model's energy."""

from collections.abc import Sequence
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
from ldg_fenicsx.forward.compiling import compile_form
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.models.model import Model

_SIMPLICES = {1: "interval", 2: "triangle", 3: "tetrahedron"}
# On Dirichlet nodes of the mass matrix. It puts their eigenvalues far out of the way.
_NEGLIGIBLE_MASS = 1e-30


class Assembler:
    """Assembles at one current field and one current point of the model's parameters.

    Fields are whole, in the order of `Space.nodes`, and the same on every rank. PETSc vectors hold
    this rank's share in DOLFINx's order. All methods are collective.
    """

    def __init__(self, model: Model, comm: MPI.Intracomm) -> None:
        self.comm, self._model = comm, model
        space, self._components = model.space, len(model.components)
        mesh = distribute(space, comm)
        functions = fem.functionspace(mesh, ("Lagrange", space.degree, (self._components,)))
        places = functions.tabulate_dof_coordinates()[:, : space.nodes.shape[1]]
        nodes = KDTree(space.nodes).query(places)[1]
        self._local_entries = self._entries_of(nodes)
        self._owned = self._components * functions.dofmap.index_map.size_local
        self._entries = self._local_entries[: self._owned]
        self._places = np.argsort(np.concatenate(comm.allgather(self._entries)))
        self._shares = comm.allgather(self._owned)

        self._field, self._wall_field = fem.Function(functions), fem.Function(functions)
        held = np.flatnonzero(np.isin(self._local_entries, model.held_entries)).astype(np.int32)
        # These only mark the Jacobian's rows, since every iterate has the wall's values already.
        count = self._components
        self._conditions = [
            fem.dirichletbc(0.0, held[held % count == number], functions.sub(number))
            if count > 1
            else fem.dirichletbc(self._wall_field, held)
            for number in range(count)
        ]
        self._fixed = held[held < self._owned]
        self.free_count: int = comm.allreduce(self._owned - len(self._fixed))
        self._fixed_periods = None
        if model.wall_periods is not None:
            self._fixed_periods = self._local(model.wall_periods[:, None])[self._fixed]
        self.held_wall: Floats | None = None
        self.wall_shift: Floats | None = None
        self.set_wall(model.parameters.typical)

        count = len(model.parameters)
        self._values, self._direction = (fem.Constant(mesh, np.ones(count or 1)) for _ in range(2))
        variables = {name: ufl.variable(self._values[i]) for i, name in enumerate(model.parameters.names)}
        constants = {name: fem.Constant(mesh, float(value)) for name, value in model.form_constants.items()}
        if (coefficients := model.coefficients) is not None:
            constants["coefficients"] = fem.Function(functions)
            constants["coefficients"].x.array[:] = coefficients.ravel()[self._local_entries]
        self._symbols, self._measures = constants | variables, (ufl.dx(mesh), _wall_measure(mesh, model))
        self._energy_ufl = model.energy(self._field, self._wall_field, self._symbols, *self._measures)
        residual = ufl.derivative(self._energy_ufl, self._field)
        self._residual = compile_form(residual, comm)
        self._jacobian = compile_form(ufl.derivative(residual, self._field), comm)
        # One form serves for the derivative along any direction in the parameters.
        change = sum(
            self._direction[i] * ufl.diff(self._energy_ufl, variable)
            for i, (name, variable) in enumerate(variables.items())
            if name not in model.wall_parameters
        )
        self._residual_change = compile_form(ufl.derivative(change, self._field), comm) if change else None
        self._work = fem.Function(functions).x
        self._packer = _Packer(self._residual, residual.coefficients())

    def new_matrix(self) -> PETSc.Mat:
        """Return an empty symmetric matrix with the Jacobian's pattern."""
        matrix = fem_petsc.create_matrix(self._jacobian)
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
        self._values.value[: len(point)] = self._model.parameters.values(point)
        if self._model.wall_parameters:
            self.set_wall(point)

    def set_wall(self, point: Floats) -> None:
        """Give the wall its values at a point, with `held_wall` in place of those that come from the data."""
        values = self._model.wall_values(self._model.parameters.named(point))
        if self.held_wall is not None:
            values[self._model.wall.data_rows] = self.held_wall
        if self.wall_shift is not None:
            values = values + self.wall_shift
        self._wall_field.x.array[:] = self._local(values)
        self._fixed_values = self._wall_field.x.array[self._fixed]

    def energy(self) -> float:
        """Return the energy."""
        return self.comm.allreduce(fem.assemble_scalar(self._energy))

    def residual(self, out: PETSc.Vec) -> None:
        """Assemble the energy's gradient, which is zero on Dirichlet nodes."""
        self._assemble_vector(self._residual, out, self._packer.packed())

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

    def _entries_of(self, nodes: np.ndarray) -> np.ndarray:
        return (self._components * nodes[:, None] + np.arange(self._components)).ravel()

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
        values, start = [array.copy() for array in self._arrays], 0
        for array in self._arrays:
            array[:], start = start + np.arange(len(array)), start + len(array)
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
    dimension, wall_midpoints = mesh.topology.dim, model.wall.edge_midpoints
    mesh.topology.create_connectivity(dimension - 1, dimension)
    facets = dolfinx_mesh.exterior_facet_indices(mesh.topology)
    corners = mesh.geometry.x[dolfinx_mesh.entities_to_geometry(mesh, dimension - 1, facets)]
    # Seen from above, a facet of a side wall spans just one edge, and that of a plate a whole triangle.
    in_plan = corners[..., : wall_midpoints.shape[1]]
    distance, edges = KDTree(wall_midpoints).query((in_plan.min(axis=1) + in_plan.max(axis=1)) / 2)
    on_wall = distance <= 1e-10 * np.abs(wall_midpoints).max()
    on_wall &= dimension < 3 or np.ptp(corners[..., 2], axis=1) > 0
    # Each part of the wall is tagged by its number from 1.
    tags = (model.wall.edge_parts[edges[on_wall]] + 1).astype(np.int32)
    parts = dolfinx_mesh.meshtags(mesh, dimension - 1, facets[on_wall], tags)
    return ufl.ds(tuple((np.unique(model.wall.edge_parts) + 1).tolist()), domain=mesh, subdomain_data=parts)
