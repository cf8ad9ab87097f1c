"""The full model in three dimensions: the linear solvers, whole runs at three sizes, and split solves."""

import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from isolation import alone
from waiting import ROOT, timed

MADE = {"alpha": 0.004, "beta": 1.0, "tau": 2.0, "noise": 0.02, "points": 2000}
SIZES = (16, 24, 32)
MUMPS = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
CG = {"ksp_type": "cg", "ksp_rtol": 1e-9}
LINEAR_SOLVERS = {
    "MUMPS Cholesky, AMF": MUMPS | {"mat_mumps_icntl_7": 2},
    "MUMPS Cholesky, PORD": MUMPS | {"mat_mumps_icntl_7": 4},
    "MUMPS Cholesky, its own choice": MUMPS | {"mat_mumps_icntl_7": 7},
    "CG, incomplete Cholesky": CG | {"pc_type": "icc"},
    "CG, Jacobi": CG | {"pc_type": "jacobi"},
    "CG, algebraic multigrid": CG | {"pc_type": "gamg"},
}


def well(cells):
    return {"model": "full", "domain": {"cells": cells, "height": 0.2}, "data": {"synthetic": MADE}}


def time_linear_solvers(cells):
    import ldg_fenicsx as ldg
    from ldg_fenicsx.forward.solver import Solver

    # isort: split
    from petsc4py import PETSc

    from ldg_fenicsx.problem.setup import read_setups

    model = read_setups(ldg.load_config(well(cells)))[0].model
    solver, start = Solver(model), next(model.states.starts("D1"))
    field = solver.newton(start.field, start.point, damped=True)
    for name, work in {"Residual": solver.residual, "Jacobian and its set-up": solver.factorise}.items():
        started = time.monotonic()
        work(field, start.point)
        print(f"| {name}, {field.size:,} unknowns | {time.monotonic() - started:.3f} | |")
    for number, (name, options) in enumerate(LINEAR_SOLVERS.items()):
        linear, (x, b) = PETSc.KSP().create(PETSc.COMM_SELF), solver.matrix.createVecs()
        linear.setOptionsPrefix(f"trial{number}_")
        for key, value in options.items():
            PETSc.Options(f"trial{number}_")[key] = value
        linear.setOperators(solver.matrix)
        linear.setFromOptions()
        b.setRandom()
        times = [time.monotonic(), linear.setUp() or time.monotonic(), linear.solve(b, x) or time.monotonic()]
        print(f"| {name} | {times[1] - times[0]:.3f} | {times[2] - times[1]:.3f} |", flush=True)
        linear.destroy()


def solvers(folder):
    print("| Step | Set-up (s) | One solve (s) |\n|---|---|---|")
    alone(time_linear_solvers, 32)


def sizes(folder):
    print("| Cells | Unknowns | s | Peak MB | Smallest ESS | Warnings |\n|---|---|---|---|---|---|")
    for cells in SIZES:
        (folder / "well.yaml").write_text(json.dumps(well(cells)))
        seconds, peak, summary = timed(ROOT, folder / "well.yaml", 2)
        ess = min(entry["ess"] for entry in summary["parameters"].values())
        warnings, unknowns = [each["code"] for each in summary["warnings"]], 5 * summary["mesh"]["nodes"]
        print(
            f"| {cells} | {unknowns:,} | {seconds:.0f} | {peak:.0f} | {ess:,.0f} | {warnings} |", flush=True
        )


def split(folder):
    """One `ldg solve`, with its stability, on one rank and on two."""
    (folder / "well.yaml").write_text(json.dumps(well(32)))
    for ranks in (1, 2):
        words = [
            Path(sys.executable).parent / "mpirun",
            "-n",
            str(ranks),
            sys.executable,
            "-m",
            "ldg_fenicsx",
        ]
        words += [
            "solve",
            folder / "well.yaml",
            "-o",
            folder / str(ranks),
            f"--set=job.ranks_per_chain={ranks}",
        ]
        started = time.monotonic()
        subprocess.run(words, cwd=ROOT, check=True, capture_output=True)
        print(f"One solve on {ranks} ranks: {time.monotonic() - started:.0f} s", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (solvers, sizes, split)}
    for name in sys.argv[1:] or parts:
        with TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
