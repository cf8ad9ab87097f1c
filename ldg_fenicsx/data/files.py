"""Opening a data file by what it holds, whatever its name."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from ldg_fenicsx.data.array_files import read_hdf5, read_mat, read_npy, read_npz
from ldg_fenicsx.data.columns import Table
from ldg_fenicsx.data.images import read_png, read_tiff
from ldg_fenicsx.data.tables import read_table
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.text import open_binary, read_start

_READERS: dict[bytes | tuple[bytes, ...], Callable[[Path, BinaryIO], Table]] = {
    b"\x93NUMPY": read_npy,
    b"PK\x03\x04": read_npz,
    (b"\x89HDF", b"MATLAB 7.3"): read_hdf5,
    b"MATLAB 5": read_mat,
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): read_tiff,
    b"\x89PNG": read_png,
}
# MATLAB 4 has no signature, and HDF5's may come after a block of the user's.
_READERS_BY_SUFFIX = {".mat": read_mat, ".h5": read_hdf5, ".hdf5": read_hdf5}


@contextmanager
def open_table(path: Path) -> Iterator[Table]:
    """The columns of any supported file. They can be loaded until the block ends."""
    start = read_start(path, 256)
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path}: a Git LFS pointer, not the data. Run 'git lfs pull'.")
    by_suffix = _READERS_BY_SUFFIX.get(path.suffix.lower()) if b"\0" in start else None
    reader = next((reader for mark, reader in _READERS.items() if start.startswith(mark)), by_suffix)
    if reader is None:
        yield read_table(path)
    else:
        with open_binary(path) as file:
            table = reader(path, file)
            if not table.columns:
                raise InputError(f"{path}: holds no arrays. Check that it is the right file.")
            yield table


def read_image(path: Path) -> NDArray[Any]:
    """The one 2D array in a file."""
    with open_table(path) as table:
        if len(table.columns) == 1 and (pixels := table.columns[0].load()).ndim == 2:
            return pixels
    raise InputError(f"{path}: expected one greyscale image or one 2D array. Save it alone, as TIFF or .npy.")
