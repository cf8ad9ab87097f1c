"""Columns that were not read, but would change the meaning of those that were."""

import re
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.names import stem_and_unit

_TIMES = {"t", "time", "times", "frame", "frames", "step", "timestep", "iteration", "timepoint"}
_MASKS = {"mask", "masked", "valid", "isvalid", "inside"}
_SECOND_ANGLES = {"phi", "tilt", "polar", "zenith", "inclination", "elevation", "nz"}
_FURTHER_COMPONENT = re.compile(r"q(yy|zz|xz|yz|22|33|13|23)")
# Codes number the five components in different orders and bases, from 0 or from 1.
_NUMBERED_COMPONENT = re.compile(r"q[0-9]")


class _Suspicion(NamedTuple):
    """The advice on a column with a telling name, and whether it matters only if its values vary."""

    advice: str
    must_vary: bool


def unused_column_notices(table: Table, columns: dict[str, Column], size: int) -> tuple[Notice, ...]:
    """Return a notice for each unused column that may matter.

    Args:
        table: The open file.
        columns: The columns in use, by our names for them.
        size: Their number of values. A column with any other number is of something else.
    """
    unused = _unused(table, columns)
    unused_stems = {column.stem for column in unused}
    notices = []
    for column in unused:
        suspicion = _suspicion(column, columns, unused_stems)
        if suspicion is None:
            continue
        levels = _distinct_values(column, size)
        if len(levels) > 1 or (levels.any() and not suspicion.must_vary):
            message = f"The column '{column.label}' of {table.path.name} was not used. {suspicion.advice}"
            notices.append(Notice("column_unused", message))
    return tuple(notices)


def refuse_numbered_components(table: Table, columns: dict[str, Column]) -> None:
    """Refuse to take the third of the columns q1 to q5 for our q3, and to leave the others out."""
    labels = [each.label for each in _unused(table, columns) if _NUMBERED_COMPONENT.fullmatch(each.stem)]
    if not labels or "q3" not in columns:
        return
    raise InputError(
        f"{table.path}: has {', '.join(labels)} beside {columns['q3'].label}, and codes number a tensor's"
        " components in different ways. Say which is which. If q1 is (Qxx - Qyy)/2 and q3 is Qzz/2, write"
        " 'data.columns: {Q11: q1, Q12: q2, q3: q3, Q13: q4, Q23: q5}'. If they are the tensor's own entries,"
        " write them in their order, as in 'data.columns: {Qxx: q1, Qxy: q2, Qxz: q3, Qyy: q4, Qyz: q5}'."
    )


def _unused(table: Table, columns: dict[str, Column]) -> list[Column]:
    taken = {column.name for column in columns.values()}
    return [column for column in table.columns if column.name and column.name not in taken]


def _distinct_values(column: Column, size: int) -> np.ndarray:
    """Return the finite values that occur in a column, or none unless it holds `size` numbers."""
    try:
        values = column.load()
    except InputError:
        # It holds text.
        return np.empty(0)
    if values.size != size:
        return np.empty(0)
    return np.unique(values[np.isfinite(values)])


def _suspicion(column: Column, columns: dict[str, Column], unused_stems: set[str]) -> _Suspicion | None:
    """Return what an unused column's name suggests, beside the `columns` in use, if it suggests anything."""
    name = column.name
    stem = column.stem
    is_temperature = stem_and_unit(name)[0] == "T"
    if stem in _TIMES and "time" not in columns and not is_temperature:
        advice = (
            f"If it counts frames, they were pooled: set 'data.columns: {{time: {name}}}' and data.frame."
        )
        return _Suspicion(advice, must_vary=True)
    if stem in ("z", "slice") and "z" not in columns:
        advice = f"If it counts slices, they were pooled: set 'data.columns: {{z: {name}}}' and data.slice."
        return _Suspicion(advice, must_vary=True)
    if stem in _MASKS and "keep" not in columns:
        advice = f"If it is zero at points to leave out, set 'data.columns: {{keep: {name}}}'."
        return _Suspicion(advice, must_vary=True)
    if stem in _SECOND_ANGLES and "theta" in columns:
        advice = "If the director leaves the plane, theta must be its azimuth, and the model may not hold."
        return _Suspicion(advice, must_vary=False)
    if stem in ("sigmaq22", "sigmaqyy") and "sigma_Q11" in columns:
        advice = f"{columns['sigma_Q11'].label} was taken as the uncertainty of (Q11 - Q22)/2."
        return _Suspicion(advice, must_vary=False)
    if _NUMBERED_COMPONENT.fullmatch(stem):
        advice = "If it is a component of Q, say which in data.columns."
        if "q3" in columns:
            advice += f" {columns['q3'].label} was taken as Qzz/2."
        return _Suspicion(advice, must_vary=False)
    has_own_family = bool(unused_stems & {"qxx", "q11"})
    if _FURTHER_COMPONENT.fullmatch(stem) and "Q11" in columns and not has_own_family:
        label = columns["Q11"].label or "Q11"
        advice = f"If {label} is of the same 3D tensor, name both in data.columns: Q11 is then (Q11 - Q22)/2."
        return _Suspicion(advice, must_vary=False)
    return None
