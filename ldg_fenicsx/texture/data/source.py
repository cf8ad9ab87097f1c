"""A data file as samples in its own coordinates, with all that it says about how to read them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.blocks import quote
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.opening import open_table
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.companions import matching_image
from ldg_fenicsx.texture.data.formats import Format, as_picture, recognise
from ldg_fenicsx.texture.data.matching import at_time, find_quantity
from ldg_fenicsx.texture.data.quantities import MeasuredQuantity
from ldg_fenicsx.texture.data.samples import Samples, gather_samples
from ldg_fenicsx.texture.data.stated_units import Stated, StatedUnits
from ldg_fenicsx.texture.data.unused_columns import unused_column_notices


@dataclass(frozen=True)
class Source:
    """What was read from `data.file`.

    Attributes:
        data: The config's section, with what the format and the file state filled in.
        form: The format's conventions.
        quantity: What was measured.
        samples: The values. Angles are in the unit that `data` gives.
        lengths: The unit of x and y, if the file states one.
        pixel_size: The width and height of a pixel in metres, if the image states them.
        notices: What the user should know about how the file was read.
    """

    data: TextureData
    form: Format
    quantity: MeasuredQuantity
    samples: Samples
    lengths: Stated | None
    pixel_size: tuple[float, float] | None
    notices: tuple[Notice, ...]

    @property
    def is_in_pixels(self) -> bool:
        """Whether its x and y count pixels or the sites of a lattice."""
        return self.samples.is_image or self.form.lattice is not None


def load_source(data: TextureData, *, whole: bool = False) -> Source:
    """Read `data.file`, and any `data.retardance` that goes with it; if `whole`, for the full model."""
    if data.file is None:
        raise ValueError("synthetic data has no file to read")
    with open_table(data.file, data.sheet) as opened:
        _refuse_blocks(opened)
        table = as_picture(at_time(opened, data), data)
        form = recognise(table, data)
        quantity, columns = find_quantity(table, form.columns, data, whole=whole)
        in_counts = form.in_counts or _describes_counts(data, columns.get("theta"))
        calibration_notices = _calibration_notices(table, in_counts=in_counts)
        skips_calibration = in_counts and table.columns[0].counts is not None
        if skips_calibration:
            columns = {name: replace(each, load=each.counts or each.load) for name, each in columns.items()}
        data = _with_format(table.path, data, form, has_amplitude="s" in columns)
        samples = gather_samples(table, columns, quantity.required[0], data)
        notices = (
            *table.notices,
            *_hidden_row_notices(opened),
            *form.notices,
            *calibration_notices,
            *unused_column_notices(table, columns, samples.values["x"].size),
        )

    values = dict(samples.values)
    pixel_size = stated_pixel_size(table)
    if data.retardance:
        retardance = matching_image(data.retardance, data, samples.shape, as_counts=form.in_counts)
        values["s"] = retardance.pixels
        columns["s"] = replace(retardance.table.columns[0], name="")
        notices += retardance.table.notices
        notices += _calibration_notices(retardance.table, in_counts=form.in_counts)
        pixel_size = pixel_size or stated_pixel_size(retardance.table)

    units = StatedUnits(table, columns)
    lengths = units.lengths(data)
    data, factors = units.angles(data, in_counts=skips_calibration or form.in_counts)
    units.report_others(data)
    values |= {name: samples[name] * factor for name, factor in factors.items()}
    if form.shift:
        values |= {name: samples[name] + form.shift for name in "xy"}
    return Source(
        data=data,
        form=form,
        quantity=quantity,
        samples=replace(samples, values=values),
        lengths=lengths,
        pixel_size=pixel_size,
        notices=(*notices, *units.notices),
    )


def stated_pixel_size(table: Table) -> tuple[float, float] | None:
    """Return the width and height of a pixel in metres, if the file is an image that states them."""
    return table.image.pixel_size if table.image else None


def _refuse_blocks(table: Table) -> None:
    """Blocks under titles are likely the frames of a movie, which must not be pooled."""
    if table.interruptions:
        line, text = table.interruptions[0]
        raise InputError(
            f"{table.path}, line {line}: {quote(text)} interrupts the rows of numbers. If another picture"
            " begins there, save it as a file of its own. If not, put # before the line."
        )


def _hidden_row_notices(table: Table) -> tuple[Notice, ...]:
    if not table.hidden_lines:
        return ()
    message = f"The hidden {table.name_lines(table.hidden_lines)} were read. Delete them to leave them out."
    return (Notice("hidden_rows", message),)


def _with_format(path: Path, data: TextureData, form: Format, *, has_amplitude: bool) -> TextureData:
    """`data`, with what the format says filled in."""
    given = data.model_dump(exclude_defaults=True)
    for key in sorted(form.options.keys() & given.keys()):
        if form.fixed and given[key] != form.options[key]:
            raise InputError(
                f"{path}: its {key} is {form.options[key]}, not {given[key]}. Remove data.{key}."
            )
    defaults = {key: value for key, value in form.options.items() if key not in given}
    amplitude_is_retardance = data.retardance or (form.in_counts and has_amplitude)
    if data.amplitude is None and amplitude_is_retardance:
        defaults["amplitude"] = "arbitrary"
    return data.model_copy(update=defaults)


def _describes_counts(data: TextureData, theta: Column | None) -> bool:
    """Whether the config has its own rule for an image's counts, which a calibration would apply twice."""
    if theta is None or theta.counts is None:
        return False
    if data.angle_scale != 1:
        return True
    if not data.angle_offset_degrees:
        return False
    # The calibration may do no more than add the same offset.
    added = theta.load() - theta.counts()
    difference = np.radians(np.abs(added) - abs(data.angle_offset_degrees))
    return np.allclose(np.sin(difference), 0, atol=1e-6)


def _calibration_notices(table: Table, *, in_counts: bool) -> tuple[Notice, ...]:
    """Say whether ImageJ's calibration was applied, if the file has one."""
    column = table.columns[0]
    name = table.path.name
    if column.counts is None:
        return ()
    if in_counts:
        message = (
            f"{name} has an ImageJ calibration, which was not applied, since data.angle_scale, "
            "data.angle_offset_degrees or PolScope's format says what a count is."
        )
        return (Notice("unit_unused", message),)
    values = column.load()
    finite = values[np.isfinite(values)]
    span = "no number"
    if finite.size:
        span = f"{finite.min():.4g} to {finite.max():.4g} {column.unit}".strip()
    message = f"ImageJ's calibration turned the counts of {name} into {span}."
    return (Notice("calibration_applied", message),)
