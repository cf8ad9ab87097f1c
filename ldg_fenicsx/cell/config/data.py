"""The keys of `data` for a cell's curves."""

from typing import Annotated, Literal

from pydantic import Field

from ldg_fenicsx.cell.config.cell import CELL_VALUES, ChannelName, Volts
from ldg_fenicsx.config.base import Number
from ldg_fenicsx.config.data import Data, NameOrNumber, Synthetic

VoltageKind = Literal["rms", "amplitude", "peak-to-peak"]
Waveform = Literal["sine", "square"]
# A value in a table, such as 25, "1 kHz" or "up".
Label = Number | Annotated[str, Field(min_length=1)]

_MOST_LISTED = 8


class CellSynthetic(Synthetic):
    """Curves that the model makes. Any of a cell's inputs is a key, and gives its true value."""

    true_inputs = CELL_VALUES

    channels: tuple[ChannelName, ...] = Field(
        ("capacitance",),
        min_length=1,
        description="For a cell: what to make. `noise` is a share of its largest value.",
    )


class CellData(Data):
    """Where a cell's curves come from, their units, and which of them are fitted."""

    synthetic: CellSynthetic | None = Field(None, description="Make the data from the model.")
    units: dict[str, str] = Field({}, description="For a cell: each column's unit, as in {capacitance: pF}.")
    voltage_kind: VoltageKind = Field(
        "rms",
        description="For a cell: how the table gives the size of an alternating voltage, if it does not say.",
    )
    waveform: Waveform | None = Field(
        None,
        description="For a cell: the shape of the drive, which turns a peak voltage into an rms one.",
    )
    split_by: NameOrNumber | None = Field(
        None,
        description=(
            "For a cell: a column, `sheet` or `file`, with one fit for each of its values; see [several"
            " curves](cell.md#several-curves-in-one-file)."
        ),
    )
    select: dict[str, Label | Annotated[list[Label], Field(min_length=1)]] = Field(
        {},
        description="For a cell: keep the rows that have this value in a column, as in {Frequency: 1 kHz}.",
    )
    voltage_range: tuple[Volts, Volts] | None = Field(
        None, description="For a cell: the lowest and the highest rms voltage to keep."
    )

    @property
    def label(self) -> str:
        parts = [super().label]
        for name, labels in self.select.items():
            parts.append(f"{name} = {listed(labels if isinstance(labels, list) else [labels])}")
        return ", ".join(parts)

    @property
    def is_split(self) -> bool:
        """Whether it stands for several curves: it has `split_by`, and has not chosen among the values."""
        if self.split_by is None:
            return False
        name = str(self.split_by).casefold()
        if name == "file":
            return self.file is not None and self.file.is_dir()
        if name == "sheet":
            return self.sheet is None
        return name not in map(str.casefold, self.select)


def listed(labels: list[float | str]) -> str:
    """Return some values of a condition as a message lists them."""
    texts = [label if isinstance(label, str) else f"{label:.10g}" for label in labels[:_MOST_LISTED]]
    return ", ".join(texts) + (", …" if len(labels) > _MOST_LISTED else "")
