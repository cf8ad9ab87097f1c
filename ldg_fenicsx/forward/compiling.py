"""Compiling forms, safely for many ranks and jobs that share one cache."""

import hashlib
import os
import platform
import shlex
import shutil
import sysconfig
from functools import cache
from pathlib import Path

import dolfinx
import ffcx
import ufl
from dolfinx import fem, jit
from mpi4py import MPI

from ldg_fenicsx.errors import LdgError
from ldg_fenicsx.files import locked


def find_compiler() -> str:
    name = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if path := shutil.which(name):
        return path
    raise LdgError(
        f"The C compiler '{name}' was not found, and forms need one. Install it (apt install gcc), or set CC."
    )


def compile_form(form: ufl.Form, comm: MPI.Intracomm) -> fem.Form:
    """Collective."""
    folder, flags = _cache()
    options = {"cache_dir": folder, "cffi_extra_compile_args": flags}
    ready = folder / f"{form.signature()[:32]}.ready"
    # DOLFINx compiles on the first rank of `comm`; the others wait for it and then load.
    if comm.rank > 0 or ready.exists():
        return fem.form(form, jit_options=options)
    find_compiler()
    with locked(folder / "lock"):
        # A killed compilation leaves its source, and FFCx would wait for that one to finish.
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        try:
            compiled = fem.form(form, jit_options=options)
        except Exception as error:
            raise LdgError(
                f"A form did not compile ({error}). Check that the C compiler works, that Python's headers "
                f"are installed (apt install python3-dev), and that {folder} has room."
            ) from None
        ready.touch()
    return compiled


@cache
def _cache() -> tuple[Path, list[str]]:
    """A folder for each kind of processor, since nodes of different kinds may share a home."""
    flags, features = ["-O3", "-g0"], ""
    cpuinfo = Path("/proc/cpuinfo")
    if platform.machine() == "x86_64" and cpuinfo.exists():
        features = next((line for line in cpuinfo.read_text().splitlines() if line.startswith("flags")), "")
        flags += ["-march=native"] if features else []
    build = (features, flags, sysconfig.get_config_var("SOABI"), dolfinx.__version__, ffcx.__version__)
    folder = jit.get_options()["cache_dir"] / f"ldg-{hashlib.sha256(repr(build).encode()).hexdigest()[:12]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise LdgError(
            f"The form cache {folder} cannot be made ({error.strerror}). Set XDG_CACHE_HOME to a writable"
            " folder."
        ) from None
    return folder, flags
