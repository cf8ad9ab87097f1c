"""The output folder: never overwritten unasked, and never shared by two jobs."""

import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.writing import PARTIAL_SUFFIX, locked

_JOB_LOCK = ".ldg-job"
_PUBLISHING_LOCK = ".ldg-publishing"
_FIRST_CHECKPOINT = "checkpoints/study.h5"
# What any command writes, in the order of removal. The first checkpoint leads, so that a removal which is
# killed leaves nothing to resume wrongly.
_PRODUCTS = (
    _FIRST_CHECKPOINT,
    "posterior.h5",
    "summary.json",
    "report.html",
    "checkpoints",
    "figures",
    "cases",
    "solutions",
    "field.csv",
    "field.vtu",
    "field.png",
    "fitted_curve.csv",
    "profiles.csv",
    "branches.csv",
    "sweep.csv",
    "series.csv",
    "information.csv",
    "design.csv",
)
# The products that a job has before it is finished.
_WORK_IN_PROGRESS = ("checkpoints", "cases")
# Any of these shows that a folder is ours. A copy of a run, or of a sweep, may have lost its hidden files.
_SIGNS_OF_OURS = (_JOB_LOCK, _FIRST_CHECKPOINT, f"cases/*/{_FIRST_CHECKPOINT}")


@contextmanager
def claimed(folder: Path, *, resume: bool | None, overwrite: bool) -> Iterator[None]:
    """Hold the output folder for one job. What it holds stays until `clear` is called.

    Args:
        folder: The folder, which is made if need be.
        resume: Whether the job continues an earlier one, or None for a command that cannot.
        overwrite: Whether the job may replace an earlier result.

    Raises:
        InputError: The folder cannot be written to, is in use, or holds what the job may not replace.
    """
    if resume and overwrite:
        raise InputError("Give --resume or --overwrite, not both.")
    present = _products(folder)
    if present and not _is_ours(folder):
        raise InputError(
            f"{present[0]} exists, and may not be a result of ldg. Choose another output folder."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _JOB_LOCK).touch()
    except OSError as error:
        raise InputError(f"{folder} cannot be used as the output folder: {error.strerror}.") from None
    with locked(
        folder / _JOB_LOCK,
        refusal=f"Another job is running in {folder}. Wait for it, or choose another output folder.",
    ):
        may_hold_result = resume or overwrite
        if _products(folder) and not may_hold_result:
            choices = "--overwrite to replace it,"
            if resume is not None:
                choices = f"--resume to continue it, {choices}"
            raise InputError(
                f"{folder} already holds a result. Use {choices} or choose another output folder."
            )
        # A job that was killed may have left files half written.
        for scratch in folder.glob(f"checkpoints/**/.*{PARTIAL_SUFFIX}"):
            scratch.unlink(missing_ok=True)
        yield


def holds_finished_work(folder: Path) -> bool:
    """Tell whether the folder has results that starting afresh would destroy."""
    return any(path.name not in _WORK_IN_PROGRESS for path in _products(folder))


def clear(folder: Path) -> None:
    """Remove what any command has written to the folder, and nothing else."""
    with publishing(folder):
        for path in _products(folder):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)


def publishing(folder: Path) -> AbstractContextManager[None]:
    """Return a lock that keeps a report on a live run from replacing the run's own, newer one."""
    return locked(folder / _PUBLISHING_LOCK)


def _products(folder: Path) -> list[Path]:
    paths = [folder / name for name in _PRODUCTS]
    return [path for path in paths if path.exists()]


def _is_ours(folder: Path) -> bool:
    matches = (path for pattern in _SIGNS_OF_OURS for path in folder.glob(pattern))
    return any(matches)
