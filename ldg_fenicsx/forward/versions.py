"""The versions of what computes a result."""

import platform
from importlib import metadata

import dolfinx
from mpi4py import MPI
from petsc4py import PETSc

from ldg_fenicsx import __version__


def versions() -> dict[str, str]:
    """Return the version of the package, and of each library that its numbers rest on."""
    vendor, mpi_version = MPI.get_vendor()
    return {
        "ldg-fenicsx": __version__,
        "python": platform.python_version(),
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": f"{vendor} {'.'.join(map(str, mpi_version))}",
    } | {name: metadata.version(name) for name in ("numpy", "scipy", "h5py", "arviz-stats")}
