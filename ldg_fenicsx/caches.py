"""Where compiled forms and fonts are kept, for a user whose home cannot be written to."""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from ldg_fenicsx.errors import LdgError


def ensure_own_caches() -> None:
    """Point the caches at a private scratch folder if the home has no room for them, as in a container.

    Call it before DOLFINx or Matplotlib is imported. A folder that the user has named is left as it is.
    """
    homes = {"XDG_CACHE_HOME": ".cache", "MPLCONFIGDIR": ".config"}
    for variable, name in homes.items():
        if not (os.environ.get(variable) or _is_writable_in_home(name)):
            os.environ[variable] = str(_private_folder() / name.lstrip("."))


def _is_writable_in_home(name: str) -> bool:
    with suppress(OSError, RuntimeError):
        folder = Path.home() / name
        return os.access(folder if folder.exists() else folder.parent, os.W_OK | os.X_OK)
    return False


def _private_folder() -> Path:
    """Compiled code is loaded from it, so nobody else may be able to write there."""
    folder = Path(tempfile.gettempdir(), f"ldg-{os.getuid()}")
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022:
            return folder
    raise LdgError(
        f"Your home cannot be written to, and {folder} is not yours alone. Set XDG_CACHE_HOME and"
        " MPLCONFIGDIR to folders of your own."
    )
