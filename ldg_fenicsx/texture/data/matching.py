"""Finding which quantity a file measures, and the column that holds each of its parts."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.errors import InputError, suggest
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.names import plain_name, stem_and_unit
from ldg_fenicsx.optics.tensors import COMPONENTS
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.quantities import (
    COMMON,
    QUANTITIES,
    MeasuredQuantity,
    as_whole,
    some_components,
)
from ldg_fenicsx.texture.data.unused_columns import refuse_numbered_components
from ldg_fenicsx.texture.data.vectors import VECTOR_NAMES, components_of

_TO_LETTERS = str.maketrans("123", "xyz")
_INDICES = re.compile(r"(?<=Q)[123]{2}$|(?<=eps)[123]{2}$")
_OTHER_NAMES = {
    "nx": ("director_x", "n:0", "director:0"),
    "ny": ("director_y", "n:1", "director:1"),
    "nz": ("director_z", "n:2", "director:2"),
    # As ParaView's tables name them.
    "x": ("Points:0", "Points_0"),
    "y": ("Points:1", "Points_1"),
    "z": ("Points:2", "Points_2"),
    "time": ("frame", "timestep", "t"),
}
# A name that merely begins as these do, such as s_nm, is too easily something else.
_EXACT_ONLY = {"s", "z", "keep", "q3"}


def find_quantity(
    table: Table, keys: dict[str, str | int], data: TextureData, *, whole: bool = False
) -> tuple[MeasuredQuantity, dict[str, Column]]:
    """Return what the file measures, and the column for each name.

    `keys` gives the columns that the file's format has under other names. With `whole`, any of the
    tensor's five components counts.
    """
    chosen = _chosen_keys(data)
    columns = _look_up(table, keys | chosen)
    complete = _complete(table, columns, data)
    if not complete:
        columns = _look_up(table, _vector_key(table)) | columns
        complete = _complete(table, columns, data)
    if whole:
        complete = [as_whole(quantity) for quantity in complete]
        present = [name for name in COMPONENTS if name in columns or _is_named(table, name)]
        complete = complete or [some_components(name) for name in present[:1]]
    if not complete:
        raise _no_quantity(table)
    # Of several, the one that the config speaks of.
    changed = data.model_dump(exclude_defaults=True).keys()
    quantity = max(complete, key=lambda q: len(columns.keys() & q.required) + len(changed & q.options))
    names = quantity.required + quantity.optional + COMMON
    measured = ", ".join(quantity.required)
    if unused := [name for name in chosen if name not in names and name not in VECTOR_NAMES]:
        raise InputError(f"data.columns: '{unused[0]}' has no effect on a file of {measured}. Remove it.")
    others = set().union(*(other.options for other in QUANTITIES)) - quantity.options
    if unused := sorted(others & changed):
        raise InputError(f"{table.path}: data.{unused[0]} has no effect on a file of {measured}. Remove it.")
    for name in names:
        own = columns[quantity.required[0]].place if quantity.required[0] in columns else {}
        if name not in columns and name in own:
            columns[name] = own[name]
        elif name not in columns and (key := _own_key(table, name, columns, data)):
            columns[name] = table.column(key)
        if name in quantity.required and name not in columns:
            raise _no_quantity(table)  # its components are of different families
    if data.retardance and "s" in columns:
        raise InputError(f"{table.path}: has its own amplitude s. Remove data.retardance.")
    # Any other use of a numbered column is the config's own choice, and those left out get a notice.
    is_q3_asked_for = "q3" in chosen or "q3" in (data.components or ())
    if whole and not is_q3_asked_for and not {"Q11", "Q12"} <= columns.keys():
        refuse_numbered_components(table, columns)
    _refuse_mixed_places(table, columns)
    return quantity, columns


def at_time(table: Table, data: TextureData) -> Table:
    """Return the table without the columns of other times than `data.frame`, if it has one for each."""
    times = sorted({column.time for column in table.columns if column.time is not None})
    if data.frame is None or not times:
        return table
    if data.frame not in times:
        listed = ", ".join(f"{time:g}" for time in times)
        raise InputError(f"{table.path}: has the times {listed}, but not {data.frame:g}. Correct data.frame.")
    hidden = partial(_refuse_other_time, table)
    columns = [each if each.time in (None, data.frame) else Column("", hidden) for each in table.columns]
    return replace(table, columns=columns)


def _refuse_other_time(table: Table) -> NDArray[Any]:
    raise InputError(
        f"{table.path}: data.columns numbers a column of another time than data.frame. Correct it."
    )


def _chosen_keys(data: TextureData) -> dict[str, str | int]:
    known = [*COMMON, *VECTOR_NAMES]
    known += [
        name for quantity in map(as_whole, QUANTITIES) for name in quantity.required + quantity.optional
    ]
    by_plain_name = {plain_name(spelling): name for name in known for spelling in (name, _in_letters(name))}
    for name in data.columns:
        if plain_name(name) not in by_plain_name:
            raise InputError(f"data.columns: '{name}' is not a quantity. {suggest(name, known)}")
    return {by_plain_name[plain_name(name)]: key for name, key in data.columns.items()}


def _look_up(table: Table, keys: dict[str, str | int]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for name, key in keys.items():
        column = table.column(key)
        if name in VECTOR_NAMES:
            columns = components_of(table.path, name, column) | columns
        else:
            columns[name] = column
    return columns


def _vector_key(table: Table) -> dict[str, str | int]:
    """The array whose name says that it holds a whole tensor or director."""
    for name, spellings in VECTOR_NAMES.items():
        for spelling in spellings:
            found = table.matches(spelling)
            if found and table.lines is None and np.ndim(found[0].load()) > 1:
                return {name: spelling}
    return {}


def _complete(table: Table, columns: dict[str, Column], data: TextureData) -> list[MeasuredQuantity]:
    """The quantities that have all their columns. Another spelling counts only if none has its own."""

    def has(name: str) -> bool:
        return name in columns or _own_key(table, name, columns, data) is not None

    def is_asked_for(quantity: MeasuredQuantity) -> bool:
        if columns.keys() & quantity.required:
            return True
        return "nx" not in quantity.required and all(_is_named(table, name) for name in quantity.required)

    complete = [quantity for quantity in QUANTITIES if all(map(has, quantity.required))]
    return list(filter(is_asked_for, complete)) or complete


def _is_named(table: Table, name: str) -> bool:
    """Whether a column has this very name, apart from its case, spacing and group."""
    return any(
        plain_name(column.name).rpartition("/")[2] == plain_name(name) for column in table.matches(name)
    )


def _in_letters(name: str) -> str:
    """`Qxy` for `Q12`."""
    return _INDICES.sub(lambda indices: indices[0].translate(_TO_LETTERS), name)


def _own_key(table: Table, name: str, columns: dict[str, Column], data: TextureData) -> str | None:
    """The name under which the file has `name` unasked, in a column that is not yet taken."""
    if name == "time" and data.frame is None:
        return None
    # Without a Q22 beside it, Q11 may be the reduced one, which Q33 does not change.
    if name == "Q33" and "Q22" not in columns and "Q11" in columns and not columns["Q11"].stem.endswith("xx"):
        return None
    taken = {column.name for column in columns.values()}
    is_exact_only = name in _EXACT_ONLY and not (name == "z" and data.slice is not None)
    for key in _spellings(name, columns):
        found = [column for column in table.matches(key) if column.name not in taken]
        if not found or (is_exact_only and not _is_named(table, key)):
            continue
        # T is a temperature, and the times of a movie's frames are not those of its points.
        if name == "time" and (table.lines is None or stem_and_unit(found[0].name)[0] == "T"):
            continue
        if name not in ("nx", "ny", "nz") or table.lines is not None or found[0].load().size > 1:
            return key
    return None


def _spellings(name: str, columns: dict[str, Column]) -> list[str]:
    indices = _INDICES.search(name)
    if not indices:
        return [name, *_OTHER_NAMES.get(name, ())]
    mirrored = name[: indices.start()] + indices[0][::-1]
    first = columns.get(name[: indices.start()].removeprefix("sigma_") + "11")
    if first is None:
        return [name, _in_letters(name), mirrored, _in_letters(mirrored)]
    # A further component is taken only from the same family: Qyy changes Qxx, but not a reduced Q11.
    family = re.fullmatch(r"(.*)(11|xx)", plain_name(first.name))
    if not family or first.layers:
        return [name]
    prefix = f"sigma{family[1]}" if name.startswith("sigma") else family[1]
    orders = (indices[0], indices[0][::-1])
    siblings = [prefix + (order if family[2] == "11" else order.translate(_TO_LETTERS)) for order in orders]
    return [*siblings, name] if family[2] == "xx" else [name, *siblings]


def _refuse_mixed_places(table: Table, columns: dict[str, Column]) -> None:
    placed = [column for column in columns.values() if column.place]
    for other in placed[1:]:
        if other.place is not placed[0].place:
            raise InputError(
                f"{table.path}: of {placed[0].name} and {other.name}, one lies on the points and one on the "
                "cells. Choose arrays of one kind with data.columns, or convert one in ParaView."
            )


def _no_quantity(table: Table) -> InputError:
    example = "{x: X, y: Y, theta: phi}" if len(table) else "{x: 1, y: 2, Q11: 3, Q12: 4}"
    advice = ""
    if table.image is not None:
        example, advice = "{s: 1, theta: 2}", " For a movie, choose data.frame."
    elif table.columns[0].place:
        example = f"{{director: {table.columns[0].name}}}"
    elif table.lines is None:
        advice = " For a movie, give data.time_axis and data.frame."
    return InputError(
        f"{table.path}: expected Q11 and Q12; or theta; or nx and ny; or eps11, eps12 and eps22; or "
        f"incidence, polariser, S1, S2 and S3. {table.listing()} Say which column or layer is which, as "
        f"in 'data.columns: {example}'.{advice}"
    )
