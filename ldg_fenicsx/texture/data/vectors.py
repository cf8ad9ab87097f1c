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
_ASYMMETRY = 1e-3


def components_of(path: Path, kind: str, column: Column) -> dict[str, Column]:
    """Return the components of a `director` or of a tensor `Q`, which lie along the first or last axes."""
    column = replace(column, load=cache(column.load))
    array = column.load()
    known = _DIRECTOR_LAYERS if kind == "director" else _TENSOR_LAYERS
    if column.place and kind == "Q":
        known = {**known, (6,): _VTK_SYMMETRIC}
    for shape, layers in known.items():
        is_last = array.shape[-len(shape) :] == shape
        is_first = array.shape[: len(shape)] == shape and not column.place
        if array.ndim > len(shape) and (is_first or is_last) and not column.layers:
            components = (
                np.moveaxis(array, range(len(shape)), range(-len(shape), 0)) if not is_last else array
            )
            if kind == "director" or _is_in_this_order(components.reshape(-1, np.prod(shape))):
                return {name: column.layer(*numbers) for name, numbers in layers.items()}
    first, second = ("nx", "ny") if kind == "director" else ("Q11", "Q12")
    example = f'{{{first}: "{column.label}:1", {second}: "{column.label}:2"}}'
    raise InputError(
        f"{path}: {column.label or 'the array'} has the shape {array.shape}, which does not show the order "
        f"of its components. Name each in data.columns, as in {example}."
    )


def _is_in_this_order(components: np.ndarray) -> bool:
    """Whether a tensor's entries, (n, count), are symmetric if whole, and of one trace if in VTK's six."""
    finite = components[np.isfinite(components).all(axis=1)].astype(float)
    count = finite.shape[1]
    if count == 2 or not finite.size:
        return True
    if count == len(_VTK_SYMMETRIC):
        errors = np.ptp(finite[:, :3].sum(axis=1))
    else:
        side = round(count**0.5)
        errors = finite.reshape(-1, side, side) - finite.reshape(-1, side, side).mT
    return bool(np.abs(errors).max() <= _ASYMMETRY * np.abs(finite).max())
