"""NumPy, MATLAB and HDF5 files. Nothing is unpickled, and an array's size is checked before it is read."""

import zipfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.data.columns import Column, Table, check_size, decoding
from ldg_fenicsx.errors import InputError


def read_npy(path: Path, file: BinaryIO) -> Table:
    array = _npy_array(path, "the array", file)
    names = array.dtype.names
    if names:
        return Table(path, [Column(name, partial(_real, path, name, array[name])) for name in names])
    return Table(path, [Column("", partial(_real, path, "the array", array))])


def read_npz(path: Path, file: BinaryIO) -> Table:
    with decoding(path, ".npz"):
        archive = zipfile.ZipFile(file)

    def load(name: str) -> NDArray[Any]:
        with decoding(path, ".npz"), archive.open(f"{name}.npy") as member:
            return _real(path, name, _npy_array(path, name, member))

    names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    if not names:
        raise InputError(f"{path}: a spreadsheet or an archive with no arrays. Save it as CSV, or unpack it.")
    return Table(path, [Column(name, partial(load, name)) for name in names])


def read_mat(path: Path, file: BinaryIO) -> Table:
    """Up to version 7. The fields of a struct are named as in HDF5: `struct/field`."""
    from scipy.io import loadmat, whosmat

    @cache
    def variable(name: str) -> Any:
        check_size(path, name, shapes[name])
        with decoding(path, "a MATLAB file"):
            return loadmat(file, variable_names=[name], simplify_cells=True)[name]

    def load(name: str) -> NDArray[Any]:
        return _real(path, name, variable(name))

    def fields(name: str, value: Any) -> Iterator[Column]:
        if isinstance(value, dict):
            for key, inner in value.items():
                yield from fields(f"{name}/{key}", inner)
        else:
            yield Column(name, partial(_real, path, name, value))

    with decoding(path, "a MATLAB file"):
        listing = whosmat(file)
    shapes = {name: shape for name, shape, _ in listing}
    columns: list[Column] = []
    for name, _, kind in listing:
        columns += fields(name, variable(name)) if kind == "struct" else [Column(name, partial(load, name))]
    return Table(path, columns)


def read_hdf5(path: Path, file: BinaryIO) -> Table:
    """Also NetCDF 4, and MATLAB 7.3."""
    import h5py

    def load(name: str, dataset: Any) -> NDArray[Any]:
        with decoding(path, "HDF5"):
            check_size(path, name, dataset.shape + dataset.dtype.shape)
            if dataset.external or dataset.is_virtual:
                raise InputError(f"{path}: {name} is stored in another file. Save it in this one.")
            array, attributes = _real(path, name, dataset[()]), dataset.attrs
            if "_FillValue" in attributes:
                array = np.where(array == attributes["_FillValue"], np.nan, array)
            if "scale_factor" in attributes or "add_offset" in attributes:
                array = array * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0.0)
            # MATLAB stores its arrays column by column.
            return array.T if "MATLAB_class" in attributes else array

    def load_field(name: str, dataset: Any, field: str) -> NDArray[Any]:
        with decoding(path, "HDF5"):
            check_size(path, name, dataset.shape + dataset.dtype[field].shape)
            return _real(path, name, dataset[field])

    def add(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#"):
            return
        unit = item.attrs.get("units", "")
        unit = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
        for field in item.dtype.names or ():
            columns.append(Column(f"{name}/{field}", partial(load_field, name, item, field)))
        if not item.dtype.names:
            columns.append(Column(name, partial(load, name, item), unit))

    columns: list[Column] = []
    with decoding(path, "HDF5"):
        h5py.File(file).visititems(add)
    return Table(path, columns)


def _npy_array(path: Path, name: str, file: IO[bytes]) -> NDArray[Any]:
    npy = np.lib.format
    with decoding(path, "a NumPy array"):
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise InputError(
                f"{path}: {name} holds pickled objects, which are never loaded. "
                "Save plain arrays: np.savez(file, x=x, y=y, ...)."
            )
        check_size(path, name, (*shape, max(1, dtype.itemsize // 8)))
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def _real(path: Path, name: str, value: Any) -> NDArray[Any]:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{path}: {name} holds {array.dtype.name} values. Save a full array of real numbers."
        )
    if not array.size:
        raise InputError(f"{path}: {name} is empty.")
    return array.squeeze()
