"""A cell's curves at the config's voltages: as synthetic data, and as a solution to show."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ldg_fenicsx.arrays import Integers
from ldg_fenicsx.cell.config.cell import CHANNELS, CURVE_UNITS, Cell
from ldg_fenicsx.cell.data.curve import Curve
from ldg_fenicsx.cell.measurement.noise import level_names
from ldg_fenicsx.cell.measurement.observer import LIGHT_GAIN, LIGHT_OFFSET, CellObserver
from ldg_fenicsx.cell.models.tilt import CellModel
from ldg_fenicsx.cell.reader import blank_curve
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.geometry.mesh import rectangle_mesh
from ldg_fenicsx.io.writing import write_csv
from ldg_fenicsx.measurement.parts import NOISE
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.problem.equilibrium import SolvedState
from ldg_fenicsx.problem.experiment import build_observer
from ldg_fenicsx.problem.layout import measurement_settings
from ldg_fenicsx.problem.setup import Setup
from ldg_fenicsx.problem.simulator import PlannedLevel, Simulator, SolvedTruth

# A solution's tilt is given at so many steps through the thickness.
_HEIGHT_STEPS = 40


class CellSimulator(Simulator[CellModel, Curve]):
    """Makes curves whose noise is a share of each channel's largest value."""

    unstated_truth: ClassVar[dict[str, float]] = {LIGHT_GAIN.name: 1.0, LIGHT_OFFSET.name: 0.0}

    def observe(
        self,
        setup: Setup[CellModel, Curve],
        solved: SolvedTruth[CellModel],
        noise: float,
        rng: np.random.Generator,
    ) -> Curve:
        model = solved.model
        blank = model.config.kind.reader.blank(setup)
        measurement_settings(model, blank)  # It refuses a config that lacks what a channel needs.
        observer = build_observer(model.config, blank, model)
        predicted = observer.predict(observer.operator @ solved.field.ravel(), solved.values)
        exact = predicted.reshape(len(blank.channels), -1)
        noisy = rng.normal(exact, noise * np.abs(exact).max(axis=1, keepdims=True))
        voltages = np.array(model.config.cell.listed_voltages)
        return Curve.of_values(voltages, dict(zip(blank.channels, noisy, strict=True)))

    def true_noise(self, setup: Setup[CellModel, Curve]) -> dict[str, float]:
        return {}

    def planned_noise(self, setup: Setup[CellModel, Curve], data: Curve) -> dict[str, PlannedLevel]:
        config = setup.model.config
        assert config.synthetic is not None
        if isinstance(config.noise, float):
            return {NOISE.name: PlannedLevel(config.noise, config.noise, len(data))}
        levels = {}
        for channel, name in level_names(data.channels).items():
            values = data.channels[channel].values
            level = config.synthetic.noise * float(np.abs(values).max())
            levels[name] = PlannedLevel(level, level, len(values), CHANNELS[channel])
        return levels

    def describe(
        self, model: CellModel, solver: Solver, solution: Solution, state: str, values: Values
    ) -> SolvedState:
        """Return the tilt at the config's voltages, and each channel that the config gives enough for."""
        cell = model.config.cell
        blank = blank_curve(cell, ["capacitance"])
        voltages = blank.readings.voltages
        observer = CellObserver(model.config, blank, model)
        if observer.highest_drive(values) > model.space.drives[-1]:
            raise InputError(
                "The threshold is far below the one that the config implies. Put these values in the config."
            )

        heights = np.linspace(0, 1, _HEIGHT_STEPS + 1)
        tilts = observer.tilts(solution.field, values, voltages, heights)
        samples = observer.operator @ solution.field.ravel()
        curves = {"voltage": voltages, "mid_tilt": tilts[:, _HEIGHT_STEPS // 2]}
        curves |= observer.curves(samples, values, voltages, _possible_channels(cell, values))

        double_tilts = 2 * np.radians(tilts.ravel())
        return SolvedState(
            state=cell.alignment,
            parameters={name: float(value) for name, value in values.items()},
            points=np.column_stack([np.repeat(voltages, len(heights)), np.tile(heights, len(voltages))]),
            triangles=_grid_triangles(len(voltages) - 1),
            q=np.column_stack([np.cos(double_tilts), np.sin(double_tilts)]),
            energy=np.nan,
            morse_index=solution.morse_index,
            eigenvalues=[],
            defects=[],
            warnings=[],
            curves={name: curve.tolist() for name, curve in curves.items()},
        )

    def write_solution(self, folder: Path, model: CellModel, found: SolvedState) -> None:
        assert found.curves is not None
        _write_curves(folder / "field.csv", found.curves)

    def write_data(self, path: Path, setup: Setup[CellModel, Curve], data: Curve) -> None:
        values = {name: channel.values for name, channel in data.channels.items()}
        _write_curves(path, {"voltage": setup.model.config.cell.listed_voltages, **values})


def _possible_channels(cell: Cell, values: Values) -> list[str]:
    channels = ["capacitance"] if cell.has_size else []
    if "birefringence" in values:
        channels.append("retardance")
        if cell.wavelength:
            channels.append("intensity")
    return channels


def _grid_triangles(voltage_steps: int) -> Integers:
    """Those that join the heights of successive voltages."""
    if voltage_steps == 0:
        return np.empty((0, 3), dtype=np.int64)
    return rectangle_mesh(
        (_HEIGHT_STEPS, voltage_steps), min(_HEIGHT_STEPS, voltage_steps), "right"
    ).triangles


def _write_curves(path: Path, curves: Mapping[str, Any]) -> None:
    """As CSV, with the unit of each in its heading."""
    header = [f"{name} ({CURVE_UNITS[name]})" if CURVE_UNITS[name] else name for name in curves]
    write_csv(path, header, np.column_stack(list(curves.values())).tolist())
