"""Writing files so that a kill, a full disk or a second job cannot leave half of one."""

import csv
import errno
import fcntl
import io
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ldg_fenicsx.errors import InputError, LdgError

PARTIAL_SUFFIX = ".partial"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path to write to, which takes the place of `path` once it is whole and on disk."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise LdgError(f"{path} could not be written: {reason}. What was stored before is intact.") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def write_whole(path: Path, content: str | bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def refuse_to_overwrite(path: Path, *, overwrite: bool) -> None:
    """Raise `InputError` if `path` is a folder, or if it exists and the user did not ask to replace it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder, where a file is to be written. Choose another name with -o.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Use --overwrite to replace it, or -o to write somewhere else.")


@contextmanager
def locked(path: Path, *, refusal: str | None = None) -> Iterator[None]:
    """Hold a lock that ends with the process. Wait for it, or with `refusal` give up after a moment."""
    with path.open("a") as file:
        deadline = time.monotonic() + 2  # a job that was just killed may still be dying
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if refusal and time.monotonic() > deadline:
                    raise InputError(refusal) from None
                time.sleep(0.02)
            except OSError as error:
                # Some cluster file systems have no locks; a job should still run there.
                if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                    raise
                break
        yield


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    for row in [header, *rows]:
        safe = [
            f"'{cell}"
            if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
            else cell
            for cell in row
        ]
        csv.writer(text, lineterminator="\n").writerow(safe)
    write_whole(path, text.getvalue())
