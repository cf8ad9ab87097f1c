"""Finding which quantity a file measures, and the column that holds each of its parts."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.errors import InputError, suggest
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.names import plain_name, stem_and_unit
from ldg_fenicsx.optics.tensors import COMPONENTS
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.formats import ColumnKeys
from ldg_fenicsx.texture.data.quantities import QUANTITIES, MeasuredQuantity, as_whole, some_components
from ldg_fenicsx.texture.data.samples import COMMON
from ldg_fenicsx.texture.data.unused_columns import refuse_numbered_components
from ldg_fenicsx.texture.data.vectors import VECTOR_NAMES, components_of

_TO_LETTERS = str.maketrans("123", "xyz")
# The `12` of Q12, eps12 or sigma_Q12.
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
    table: Table, keys: ColumnKeys, data: TextureData, *, whole: bool = False
) -> tuple[MeasuredQuantity, dict[str, Column]]:
    """Return what the file measures, and the column for each name.

    Args:
        table: The open file.
        keys: The columns that the file's format has under other names than ours.
        data: The config's section, whose `columns` overrule those.
        whole: Whether any of the tensor's five components counts, as for the full model.
    """
    chosen = _chosen_keys(data)
    columns = _look_up(table, keys | chosen)
    candidates = _complete_quantities(table, columns, data)
    if not candidates:
        columns = _look_up(table, _vector_key(table)) | columns
        candidates = _complete_quantities(table, columns, data)
    if whole:
        candidates = _for_the_full_model(candidates, table, columns)
    if not candidates:
        raise _no_quantity(table)

    options = set(data.model_dump(exclude_defaults=True))

    def mentions(quantity: MeasuredQuantity) -> int:
        return len(columns.keys() & quantity.required) + len(options & quantity.options)

    quantity = max(candidates, key=mentions)
    _refuse_idle_settings(table, quantity, chosen, options)
    columns = _with_own_columns(table, quantity, columns, data)

    if data.retardance and "s" in columns:
        raise InputError(f"{table.path}: has its own amplitude s. Remove data.retardance.")
    # Any other use of a numbered column is the config's own choice, and those left out get a notice.
    is_q3_asked_for = "q3" in chosen or "q3" in (data.components or ())
    has_plane = "Q11" in columns and "Q12" in columns
    if whole and not is_q3_asked_for and not has_plane:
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

    def refuse() -> NDArray[Any]:
        raise InputError(
            f"{table.path}: data.columns numbers a column of another time than data.frame. Correct it."
        )

    # The others lose their names but keep their places, so that every column keeps its number.
    columns = [each if each.time in (None, data.frame) else Column("", refuse) for each in table.columns]
    return replace(table, columns=columns)


def _chosen_keys(data: TextureData) -> ColumnKeys:
    """Return `data.columns` under our own spelling of each name, as `Q12` for `qxy`."""
    known = [*COMMON, *VECTOR_NAMES]
    for quantity in map(as_whole, QUANTITIES):
        known += quantity.required + quantity.optional
    by_plain_name = {}
    for name in known:
        by_plain_name[plain_name(name)] = name
        by_plain_name[plain_name(_in_letters(name))] = name

    chosen = {}
    for spelling, key in data.columns.items():
        if plain_name(spelling) not in by_plain_name:
            raise InputError(f"data.columns: '{spelling}' is not a quantity. {suggest(spelling, known)}")
        chosen[by_plain_name[plain_name(spelling)]] = key
    return chosen


def _look_up(table: Table, keys: ColumnKeys) -> dict[str, Column]:
    """Return the column for each key. A whole director or tensor gives one for each component."""
    columns: dict[str, Column] = {}
    for name, key in keys.items():
        column = table.column(key)
        if name in VECTOR_NAMES:
            columns = components_of(table.path, name, column) | columns
        else:
            columns[name] = column
    return columns


def _vector_key(table: Table) -> ColumnKeys:
    """Return the array whose name says that it holds a whole tensor or director, if there is one."""
    for name, spellings in VECTOR_NAMES.items():
        for spelling in spellings:
            found = table.matches(spelling)
            if found and table.lines is None and np.ndim(found[0].load()) > 1:
                return {name: spelling}
    return {}


def _complete_quantities(
    table: Table, columns: dict[str, Column], data: TextureData
) -> list[MeasuredQuantity]:
    """Return the quantities that have all their columns. Other spellings count only if none has its own."""

    def has(name: str) -> bool:
        return name in columns or _own_key(table, name, columns, data) is not None

    def is_asked_for(quantity: MeasuredQuantity) -> bool:
        if columns.keys() & quantity.required:
            return True
        return "nx" not in quantity.required and all(_is_named(table, name) for name in quantity.required)

    complete = [quantity for quantity in QUANTITIES if all(map(has, quantity.required))]
    asked_for = [quantity for quantity in complete if is_asked_for(quantity)]
    return asked_for or complete


def _for_the_full_model(
    candidates: list[MeasuredQuantity], table: Table, columns: dict[str, Column]
) -> list[MeasuredQuantity]:
    """Return the candidates with all their components. If there are none, any one component will do."""
    if candidates:
        return [as_whole(quantity) for quantity in candidates]
    for name in COMPONENTS:
        if name in columns or _is_named(table, name):
            return [some_components(name)]
    return []


def _refuse_idle_settings(
    table: Table, quantity: MeasuredQuantity, chosen: ColumnKeys, options: set[str]
) -> None:
    """Refuse any of the config's `chosen` columns, or of its `options`, that only another quantity uses."""
    measured = ", ".join(quantity.required)
    usable = {*quantity.required, *quantity.optional, *COMMON, *VECTOR_NAMES}
    for name in chosen:
        if name not in usable:
            raise InputError(f"data.columns: '{name}' has no effect on a file of {measured}. Remove it.")
    for option in sorted(options - quantity.options):
        if any(option in other.options for other in QUANTITIES):
            raise InputError(f"{table.path}: data.{option} has no effect on a file of {measured}. Remove it.")


def _with_own_columns(
    table: Table, quantity: MeasuredQuantity, columns: dict[str, Column], data: TextureData
) -> dict[str, Column]:
    """Return `columns` with every other column of the quantity that the file has unasked."""
    columns = dict(columns)
    for name in quantity.required + quantity.optional + COMMON:
        if name in columns:
            continue
        measured = columns.get(quantity.required[0])
        if measured and name in measured.place:
            columns[name] = measured.place[name]
        elif key := _own_key(table, name, columns, data):
            columns[name] = table.column(key)
        elif name in quantity.required:
            # The file has each component, but not all in one family.
            raise _no_quantity(table)
    return columns


def _is_named(table: Table, name: str) -> bool:
    """Whether a column has this very name, apart from its case, spacing and group."""
    for column in table.matches(name):
        _group, _, own_name = plain_name(column.name).rpartition("/")
        if own_name == plain_name(name):
            return True
    return False


def _in_letters(name: str) -> str:
    """Return `Qxy` for `Q12`."""
    return _INDICES.sub(lambda indices: indices[0].translate(_TO_LETTERS), name)


def _own_key(table: Table, name: str, columns: dict[str, Column], data: TextureData) -> str | None:
    """Return the key under which the file has `name` unasked, in a column that is not among `columns`."""
    if name == "time" and data.frame is None:
        return None
    # Without a Q22 beside it, Q11 may be the reduced one, which Q33 does not change.
    may_be_reduced = "Q11" in columns and "Q22" not in columns
    if name == "Q33" and may_be_reduced and not columns["Q11"].stem.endswith("xx"):
        return None
    taken = {column.name for column in columns.values()}
    is_sliced_along = name == "z" and data.slice is not None
    is_exact_only = name in _EXACT_ONLY and not is_sliced_along
    for key in _spellings(name, columns):
        free = [column for column in table.matches(key) if column.name not in taken]
        if not free:
            continue
        if is_exact_only and not _is_named(table, key):
            continue
        if not _is_namesake(table, name, free[0]):
            return key
    return None


def _is_namesake(table: Table, name: str, column: Column) -> bool:
    """Whether a column that is called like `name` holds something else."""
    is_arrays = table.lines is None
    if name == "time":
        # The times of a movie's frames are not those of its points, and T is a temperature.
        stem, _unit = stem_and_unit(column.name)
        return is_arrays or stem == "T"
    if name in ("nx", "ny", "nz"):
        # A single number is the size of a grid.
        return is_arrays and column.load().size <= 1
    return False


def _spellings(name: str, columns: dict[str, Column]) -> list[str]:
    """Return the names under which a file may have `name`, the likeliest first."""
    found = _INDICES.search(name)
    if not found:
        return [name, *_OTHER_NAMES.get(name, ())]
    symbol = name[: found.start()]
    indices = found[0]
    swapped = indices[::-1]
    first = columns.get(symbol.removeprefix("sigma_") + "11")
    if first is None:
        transposed = symbol + swapped
        return [name, _in_letters(name), transposed, _in_letters(transposed)]

    # A further component is taken only from the same family: Qyy changes Qxx, but not a reduced Q11.
    family = re.fullmatch(r"(.*)(11|xx)", plain_name(first.name))
    if not family or first.layers:
        return [name]
    prefix, first_indices = family.groups()
    if name.startswith("sigma"):
        prefix = f"sigma{prefix}"
    if first_indices == "11":
        return [name, prefix + indices, prefix + swapped]
    letters = indices.translate(_TO_LETTERS)
    return [prefix + letters, prefix + letters[::-1], name]


def _refuse_mixed_places(table: Table, columns: dict[str, Column]) -> None:
    placed = [column for column in columns.values() if column.place]
    for other in placed[1:]:
        if other.place is not placed[0].place:
            raise InputError(
                f"{table.path}: of {placed[0].name} and {other.name}, one lies on the points and one on the "
                "cells. Choose arrays of one kind with data.columns, or convert one in ParaView."
            )


def _no_quantity(table: Table) -> InputError:
    """Return the error for a file in which no quantity was found, with an example that suits the file."""
    example = "{x: X, y: Y, theta: phi}" if len(table) else "{x: 1, y: 2, Q11: 3, Q12: 4}"
    advice = ""
    if table.image is not None:
        example = "{s: 1, theta: 2}"
        advice = " For a movie, choose data.frame."
    elif table.columns[0].place:
        example = f"{{director: {table.columns[0].name}}}"
    elif table.lines is None:
        advice = " For a movie, give data.time_axis and data.frame."
    return InputError(
        f"{table.path}: expected Q11 and Q12; or theta; or nx and ny; or eps11, eps12 and eps22; or "
        f"incidence, polariser, S1, S2 and S3. {table.listing()} Say which column or layer is which, as "
        f"in 'data.columns: {example}'.{advice}"
    )
