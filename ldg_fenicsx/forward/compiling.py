"""Compiling forms, safely for many ranks and jobs that share one cache.

FFCx takes a source file with no finished module for another process's work, and waits for it. So it never
compiles in the shared cache: each form is compiled in a draft folder, which is renamed once it is whole.
"""

import hashlib
import os
import platform
import shlex
import shutil
import sysconfig
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import dolfinx
import ffcx.naming
import ufl
from dolfinx import fem, jit
from mpi4py import MPI

from ldg_fenicsx.errors import LdgError
from ldg_fenicsx.io.writing import PARTIAL_SUFFIX, locked, scratch_beside
from ldg_fenicsx.progress import stage

_ABANDONED_AFTER_SECONDS = 24 * 3600
# These let the compiler regroup sums and products. Unlike -ffast-math they keep NaN, and the process's modes.
_REORDERING = ("-fassociative-math", "-freciprocal-math", "-fno-signed-zeros", "-fno-trapping-math")


def find_compiler() -> str:
    """Return the path of the C compiler that forms are compiled with."""
    name = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if path := shutil.which(name):
        return path
    raise LdgError(
        f"The C compiler '{name}' was not found, and forms need one. Install it (apt install gcc), or set CC."
    )


def compile_form(form: ufl.Form, comm: MPI.Intracomm) -> fem.Form:
    """Return the compiled form, from the cache if it is there.

    Every rank of `comm` must call this. If one of them cannot compile the form, all raise its `LdgError`.
    """
    failure = None
    try:
        entry = _cache_entry(form)
    except LdgError as error:
        failure = error
    for error_of_any_rank in filter(None, comm.allgather(failure)):
        raise error_of_any_rank
    return fem.form(form, jit_options=_jit_options(entry), jit_comm=MPI.COMM_SELF)


def _cache_entry(form: ufl.Form) -> Path:
    """Return the folder that holds the compiled form, and fill it first if need be."""
    folder, _ = _cache()
    entry = folder / _entry_name(form)
    if _is_whole(entry):
        return entry
    find_compiler()
    try:
        # The lock only saves work. Without one, each process compiles and the first to finish is kept.
        with locked(folder / "lock"):
            if not _is_whole(entry):
                _remove_abandoned_drafts(folder)
                _compile_into(entry, form)
    except Exception as error:
        raise LdgError(
            f"A form did not compile ({error}). Check that the C compiler works, that Python's headers "
            f"are installed (apt install python3-dev), and that {folder} is writable and has room."
        ) from None
    return entry


def _entry_name(form: ufl.Form) -> str:
    """Return a digest of the form and of every setting that changes its compiled code."""
    settings = (
        sorted(ffcx.get_options(_form_compiler_options()).items()),
        jit.get_options()["cffi_debug"],
        sysconfig.get_config_var("CFLAGS"),
        os.environ.get("CFLAGS"),
    )
    return ffcx.naming.compute_signature([form], repr(settings))


def _is_whole(entry: Path) -> bool:
    """Say whether FFCx can load from `entry` at once. A purge of old files may have taken a part of it."""
    modules = [source.stem for source in entry.glob("*.c")]
    endings = (".c.cached", sysconfig.get_config_var("EXT_SUFFIX"))
    return bool(modules) and all((entry / (name + end)).exists() for name in modules for end in endings)


@stage("Compiling the equations, which is done only once")
def _compile_into(entry: Path, form: ufl.Form) -> None:
    draft = scratch_beside(entry)
    try:
        jit.ffcx_jit(MPI.COMM_SELF, form, _form_compiler_options(), _jit_options(draft))
        if entry.exists() and not _is_whole(entry):
            shutil.rmtree(entry, ignore_errors=True)
        try:
            draft.rename(entry)
        except OSError:
            if not _is_whole(entry):
                raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _remove_abandoned_drafts(folder: Path) -> None:
    for draft in folder.glob(f"*{PARTIAL_SUFFIX}"):
        with suppress(OSError):  # its process may have just finished
            if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(draft)


def _form_compiler_options() -> dict[str, Any]:
    """Return what `fem.form` passes to FFCx, which is a part of the module's name."""
    return {"scalar_type": dolfinx.default_scalar_type}


def _jit_options(folder: Path) -> dict[str, Any]:
    _, flags = _cache()
    return {"cache_dir": folder, "cffi_extra_compile_args": flags}


@cache
def _cache() -> tuple[Path, list[str]]:
    """Return the cache and the compiler's flags for this kind of processor. Unlike nodes may share a home."""
    flags, features = ["-O3", "-g0", *_REORDERING], ""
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
    return folder.absolute(), flags
