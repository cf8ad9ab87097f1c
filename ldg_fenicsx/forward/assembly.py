"""The finite element space in DOLFINx, and the forms derived from the energy."""

from collections.abc import Callable, Sequence
from functools import cached_property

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
from ldg_fenicsx.geometry.boundary import BoundaryValues
from ldg_fenicsx.geometry.space import Space


class Assembler:
    """Assembles at one current field and one current set of parameters.

    Fields are whole, in the order of `Space.nodes`, and the same on every rank. PETSc vectors hold
    this rank's share in DOLFINx's order. All methods are collective.
    """

    def __init__(
        self,
        space: Space,
        boundary: BoundaryValues,
        names: Sequence[str],
        energy: Callable[..., ufl.Form],
        comm: MPI.Intracomm,
    ) -> None:
        self.comm = comm
        mesh = _distribute(space, comm)
        functions = fem.functionspace(mesh, ("Lagrange", space.degree, (2,)))
        nodes = KDTree(space.nodes).query(functions.tabulate_dof_coordinates()[:, :2])[1]
        entries = (2 * nodes[:, None] + [0, 1]).ravel()
        self._owned = 2 * functions.dofmap.index_map.size_local
        self._entries = entries[: self._owned]
        self._places = np.argsort(np.concatenate(comm.allgather(self._entries)))
        self._shares = comm.allgather(self._owned)

        self._q, q_boundary = fem.Function(functions), fem.Function(functions)
        whole = np.zeros_like(space.nodes)
        whole[boundary.nodes] = boundary.values
        q_boundary.x.array[:] = whole.ravel()[entries]
        fixed = np.flatnonzero(np.isin(nodes, [] if "anchoring" in names else boundary.nodes))
        self._conditions = [fem.dirichletbc(q_boundary, fixed.astype(np.int32))]
        fixed_entries = (2 * fixed[:, None] + np.arange(2)).ravel()
        self._fixed = fixed_entries[fixed_entries < self._owned]
        self._fixed_values = q_boundary.x.array[self._fixed]
        self.free_count: int = comm.allreduce(self._owned - len(self._fixed))

        self._values, self._direction = (fem.Constant(mesh, np.ones(len(names))) for _ in range(2))
        parameters = {name: ufl.variable(self._values[i]) for i, name in enumerate(names)}
        self._energy_ufl = energy(
            self._q, q_boundary, parameters, ufl.dx(mesh), _anchored_measure(mesh, boundary)
        )
        residual = ufl.derivative(self._energy_ufl, self._q)
        self._residual = compile_form(residual, comm)
        self._jacobian = compile_form(ufl.derivative(residual, self._q), comm)
        # One form for the derivative along any direction in the logarithms of the parameters.
        change = sum(
            self._direction[i] * self._values[i] * ufl.diff(self._energy_ufl, variable)
            for i, variable in enumerate(parameters.values())
        )
        self._residual_change = compile_form(ufl.derivative(change, self._q), comm)
        self._work = fem.Function(functions).x

    def new_matrix(self) -> PETSc.Mat:
        matrix = fem_petsc.create_matrix(self._jacobian)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        return matrix

    def scatter(self, field: Floats, vector: PETSc.Vec, *, constrain: bool = True) -> None:
        share = vector.array
        field.take(self._entries, out=share, mode="clip")
        if constrain:
            share[self._fixed] = self._fixed_values

    def gather(self, vector: PETSc.Vec) -> Floats:
        shares = vector.array_r
        if self.comm.size > 1:
            shares = np.empty(len(self._places))
            self.comm.Allgatherv(vector.array_r, (shares, self._shares))
        return shares[self._places].reshape(-1, 2)

    def set_field(self, vector: PETSc.Vec) -> None:
        self._q.x.array[: self._owned] = vector.array_r
        if self.comm.size > 1:
            self._q.x.scatter_forward()

    def set_parameters(self, log_values: Floats) -> None:
        self._values.value[:] = np.exp(log_values)

    def energy(self) -> float:
        return self.comm.allreduce(fem.assemble_scalar(self._energy))

    def residual(self, out: PETSc.Vec) -> None:
        self._assemble_vector(self._residual, out)

    def residual_change(self, direction: Floats, out: PETSc.Vec) -> None:
        self._direction.value[:] = direction
        self._assemble_vector(self._residual_change, out)

    def jacobian(self, out: PETSc.Mat) -> None:
        self._assemble_matrix(self._jacobian, out, diagonal=1.0)

    def mass(self, out: PETSc.Mat) -> None:
        """Twice the mass matrix, so that the Jacobian's eigenvalues against it are those of -Δ + ...

        Its tiny entries on Dirichlet nodes put their eigenvalues far out of the way.
        """
        functions = self._q.function_space
        form = 2 * ufl.inner(ufl.TrialFunction(functions), ufl.TestFunction(functions)) * ufl.dx
        self._assemble_matrix(compile_form(form, self.comm), out, diagonal=1e-30)

    @cached_property
    def _energy(self) -> fem.Form:
        return compile_form(self._energy_ufl, self.comm)

    def _assemble_vector(self, form: fem.Form, out: PETSc.Vec) -> None:
        # No lifting: every iterate holds the boundary values already.
        work = self._work.array
        work[:] = 0
        fem.assemble_vector(work, form)
        if self.comm.size > 1:
            self._work.scatter_reverse(la.InsertMode.add)
        work[self._fixed] = 0
        out.array[:] = work[: self._owned]

    def _assemble_matrix(self, form: fem.Form, out: PETSc.Mat, *, diagonal: float) -> None:
        out.zeroEntries()
        fem_petsc.assemble_matrix(out, form, bcs=self._conditions, diag=diagonal)
        out.assemble()


def _distribute(space: Space, comm: MPI.Intracomm) -> dolfinx_mesh.Mesh:
    share = slice(None) if comm.rank == 0 else slice(0)
    element = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    return dolfinx_mesh.create_mesh(comm, space.mesh.triangles[share], element, space.mesh.vertices[share])


def _anchored_measure(mesh: dolfinx_mesh.Mesh, boundary: BoundaryValues) -> ufl.Measure:
    mesh.topology.create_connectivity(1, 2)
    facets = dolfinx_mesh.exterior_facet_indices(mesh.topology)
    midpoints = dolfinx_mesh.compute_midpoints(mesh, 1, facets)[:, :2]
    distance, _ = KDTree(boundary.edge_midpoints).query(midpoints)
    anchored = facets[distance <= 1e-10 * np.abs(boundary.edge_midpoints).max()]
    return ufl.ds(1, domain=mesh, subdomain_data=dolfinx_mesh.meshtags(mesh, 1, anchored, 1))
