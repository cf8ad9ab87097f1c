"""The data of a cell: its readings against the voltage."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.cell.config.cell import CHANNELS
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.measurement.observations import Observations, Variables

# A file numbers the channels in this order.
_NUMBERED = tuple(CHANNELS)
# A curve is taken to have left its start once it has gone this share of its range.
_DEPARTURE = 0.1


class Channel(NamedTuple):
    """The readings of one quantity, by rising voltage.

    Attributes:
        voltages: In rms volts.
        values: In SI units.
        sigma: The file's own uncertainties if it has some, and otherwise 1. The noise is a factor on them.
    """

    voltages: Floats
    values: Floats
    sigma: Floats


@dataclass(frozen=True, eq=False)
class Curve(Observations):
    """What was measured of a cell. Taken as one list, its readings are those of each channel in turn.

    Attributes:
        channels: Its capacitance, retardance or intensity, or several of them in that order.
        has_uncertainties: Whether some `sigma` came from the file.
        notices: What the user should know about how the file was read.
    """

    channels: Mapping[str, Channel]
    has_uncertainties: bool = False
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of_values(cls, voltages: Floats, values: Mapping[str, Floats]) -> Self:
        """Return the curve of some channels that share their voltages, and have no uncertainties."""
        ones = np.ones(len(voltages))
        return cls({name: Channel(voltages, values[name], ones) for name in CHANNELS if name in values})

    def __len__(self) -> int:
        return len(self.readings.values)

    @cached_property
    def readings(self) -> Channel:
        """All channels, one after another."""
        return Channel(*(np.concatenate(arrays) for arrays in zip(*self.channels.values(), strict=True)))

    @cached_property
    def channel_numbers(self) -> Integers:
        """For each of the `readings`, the place of its channel among `channels`."""
        counts = [len(channel.values) for channel in self.channels.values()]
        return np.repeat(np.arange(len(counts)), counts)

    @property
    def rows(self) -> dict[str, Booleans]:
        """Which of the `readings` belong to each channel."""
        return {name: self.channel_numbers == number for number, name in enumerate(self.channels)}

    @cached_property
    def rough_threshold(self) -> float:
        """The voltage at which the first channel has clearly left its start."""
        voltages, values, _ = next(iter(self.channels.values()))
        has_left = np.abs(values - np.median(values[:3])) > _DEPARTURE * np.ptp(values)
        # One stray reading is no departure.
        has_left[:-1] &= has_left[1:]
        return float(max(voltages[has_left.argmax()], voltages[voltages > 0].min(initial=voltages.max())))

    @property
    def description(self) -> str:
        return f"{' and '.join(self.channels)} up to {self.readings.voltages.max():.4g} V"

    @property
    def where(self) -> dict[str, list[Any]]:
        names = np.array(list(self.channels))[self.channel_numbers]
        return {"voltage": self.readings.voltages.tolist(), "channel": names.tolist()}

    @property
    def fitted_name(self) -> str:
        return "Q"

    def variables(self) -> Variables:
        """A file lays a curve out as it does a texture, with the voltage and the channel for x and y."""
        voltages, values, sigma = self.readings
        numbers = np.array([_NUMBERED.index(name) for name in self.channels])[self.channel_numbers]
        return {
            "points": (("observation", "axis"), np.column_stack([voltages, numbers])),
            "Q": (("observation", "component"), values[:, None]),
            "sigma": (("observation", "component"), sigma[:, None]),
        }

    def record(self) -> dict[str, Any]:
        return {"kind": "curve", "has_uncertainties": self.has_uncertainties}

    @classmethod
    def restored(cls, arrays: Mapping[str, Floats], record: Mapping[str, Any]) -> Self:
        voltages, numbers = arrays["points"].T
        channels = {}
        for number, name in enumerate(_NUMBERED):
            rows = numbers == number
            if rows.any():
                channels[name] = Channel(voltages[rows], arrays["Q"][rows, 0], arrays["sigma"][rows, 0])
        return cls(channels, record["has_uncertainties"])
