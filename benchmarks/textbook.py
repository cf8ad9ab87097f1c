"""The baseline: one reused NonlinearProblem, direct LU, and a warm start from the last accepted state."""

import emcee
import numpy as np
import ufl
from mpi4py import MPI

# isort: split
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem


class Textbook:
    """The paper's posterior for state D1 under flat priors. `truth` is (alpha, beta)."""

    def __init__(self, truth, cells=32):
        square = mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
        space = fem.functionspace(square, ("Lagrange", 1, (2,)))
        self.q, self.values, test = (
            fem.Function(space),
            fem.Constant(square, np.array(truth)),
            ufl.TestFunction(space),
        )
        q, (alpha, beta) = self.q, self.values
        residual = (
            alpha * ufl.inner(ufl.grad(q), ufl.grad(test)) + (ufl.inner(q, q) - beta) * ufl.inner(q, test)
        ) * ufl.dx

        x, y = np.minimum(
            space.tabulate_dof_coordinates()[:, :2], 1 - space.tabulate_dof_coordinates()[:, :2]
        ).T
        edge, nodes = fem.Function(space), np.flatnonzero(np.minimum(x, y) < 1e-9).astype(np.int32)
        edge.x.array[::2] = np.minimum(x / 0.06, 1) - np.minimum(y / 0.06, 1)
        # The residual tolerance is about that of our checked solves, which lack the factor alpha / 2.
        options = {
            "ksp_type": "preonly",
            "pc_type": "lu",
            "pc_factor_mat_solver_type": "mumps",
            "snes_linesearch_type": "none",
            "snes_atol": 2e-9,
            "snes_max_it": 25,
        }
        self.problem = NonlinearProblem(
            residual,
            q,
            bcs=[fem.dirichletbc(edge, nodes)],
            petsc_options_prefix="textbook_",
            petsc_options=options,
        )
        double_angle = np.pi * y / (x + y + 1e-12)
        self.start = np.column_stack([np.cos(double_angle), np.sin(double_angle)]).ravel()
        self.data = self.solve(truth).reshape(-1, 2)
        self.start, self.variance, self.truth = self.data.ravel(), self.data.var(axis=0, ddof=1), truth

    def solve(self, values):
        self.values.value[:], self.q.x.array[:] = values, self.start
        self.problem.solve()
        return self.q.x.array.copy() if self.problem.solver.getConvergedReason() > 0 else None

    def log_density(self, values):
        field = self.solve([*values, *self.truth[len(values) :]]) if min(values) > 0 else None
        return (
            -np.inf if field is None else -np.sum((field.reshape(-1, 2) - self.data) ** 2 / self.variance) / 2
        )

    def metropolis(self, start, covariance, steps):
        rng, point, chain = np.random.default_rng(0), np.array(start), []
        current = self.log_density(point)
        self.start = self.q.x.array.copy()
        for move in rng.multivariate_normal(np.zeros(len(point)), covariance, steps):
            proposed = self.log_density(point + move)
            if np.log(rng.random()) < proposed - current:
                point, current, self.start = point + move, proposed, self.q.x.array.copy()
            chain.append(point)
        return np.array(chain)

    def emcee(self, count, evaluations):
        """Eight walkers that start at the truth. Every solve starts from the data, which is near them all."""
        sampler = emcee.EnsembleSampler(8, count, self.log_density)
        sampler.random_state = np.random.RandomState(0).get_state()
        sampler.run_mcmc(
            self.truth[:count] * np.random.default_rng(0).normal(1, 0.03, (8, count)), evaluations // 8
        )
        return sampler
