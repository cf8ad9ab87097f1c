"""One array that holds a whole director or tensor, as a column for each component."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.columns import Column

# The keys of `data.columns` for such arrays, and the names under which a file may have one unasked.
VECTOR_NAMES = {"Q": ("Q", "Q_tensor"), "director": ("director", "directors", "n", "nhat")}

type _Layers = dict[str, tuple[int, ...]]

# By the shape of one point's values: the layers that hold each component.
_DIRECTOR_LAYERS: dict[tuple[int, ...], _Layers] = {
    (2,): {"nx": (1,), "ny": (2,)},
    (3,): {"nx": (1,), "ny": (2,), "nz": (3,)},
}
_TENSOR_LAYERS: dict[tuple[int, ...], _Layers] = {
    (2, 2): {"Q11": (1, 1), "Q12": (1, 2), "Q22": (2, 2)},
    (3, 3): {"Q11": (1, 1), "Q12": (1, 2), "Q13": (1, 3), "Q22": (2, 2), "Q23": (2, 3), "Q33": (3, 3)},
    (2,): {"Q11": (1,), "Q12": (2,)},
    (4,): {"Q11": (1,), "Q12": (2,), "Q22": (4,)},
    (9,): {"Q11": (1,), "Q12": (2,), "Q13": (3,), "Q22": (5,), "Q23": (6,), "Q33": (9,)},
}
_VTK_SYMMETRIC: _Layers = {"Q11": (1,), "Q22": (2,), "Q33": (3,), "Q12": (4,), "Q23": (5,), "Q13": (6,)}
# Relative to the largest entry.
_MAX_ASYMMETRY = 1e-3


def components_of(path: Path, kind: str, column: Column) -> dict[str, Column]:
    """Return a column for each component of an array, by the component's name.

    Args:
        path: The file, for messages.
        kind: `director`, or `Q` for a tensor.
        column: The array. Its components lie along its first or its last axes.
    """
    column = replace(column, load=cache(column.load))
    array = column.load()
    layouts = _DIRECTOR_LAYERS if kind == "director" else _TENSOR_LAYERS
    if column.place and kind == "Q":
        layouts = layouts | {(6,): _VTK_SYMMETRIC}
    for shape, layers in layouts.items():
        components = _components_last(column, shape)
        if components is None:
            continue
        if kind == "director" or _is_plausible_tensor(components.reshape(-1, np.prod(shape))):
            return {name: column.layer(*numbers) for name, numbers in layers.items()}

    first, second = ("nx", "ny") if kind == "director" else ("Q11", "Q12")
    example = f'{{{first}: "{column.label}:1", {second}: "{column.label}:2"}}'
    raise InputError(
        f"{path}: {column.label or 'the array'} has the shape {array.shape}, which does not show the order "
        f"of its components. Name each in data.columns, as in {example}."
    )


def _components_last(column: Column, shape: tuple[int, ...]) -> np.ndarray | None:
    """Return the array with the axes of one point's `shape` last, or None if neither end has that shape."""
    array = column.load()
    rank = len(shape)
    if column.layers or array.ndim <= rank:
        return None
    if array.shape[-rank:] == shape:
        return array
    if array.shape[:rank] == shape and not column.place:
        return np.moveaxis(array, range(rank), range(-rank, 0))
    return None


def _is_plausible_tensor(components: np.ndarray) -> bool:
    """Whether entries, (point, entry), are symmetric if they make a matrix, or of one trace if VTK's six."""
    is_finite = np.isfinite(components).all(axis=1)
    entries = components[is_finite].astype(float)
    count = entries.shape[1]
    if count == 2 or not entries.size:
        return True
    if count == len(_VTK_SYMMETRIC):
        traces = entries[:, :3].sum(axis=1)
        errors = np.ptp(traces)
    else:
        side = round(count**0.5)
        matrices = entries.reshape(-1, side, side)
        errors = matrices - matrices.mT
    return bool(np.abs(errors).max() <= _MAX_ASYMMETRY * np.abs(entries).max())
