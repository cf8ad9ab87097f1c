"""A cell under a voltage as a kind of experiment. Each of its parts is named here."""

from functools import cached_property
from typing import TYPE_CHECKING

from ldg_fenicsx.cell.config.schema import CellConfig
from ldg_fenicsx.cell.data.curve import Curve
from ldg_fenicsx.cell.measurement.noise import CurveNoise
from ldg_fenicsx.cell.measurement.observer import CellObserver
from ldg_fenicsx.cell.models.tilt import CellModel
from ldg_fenicsx.cell.wording import CellWording
from ldg_fenicsx.kinds import Kind

if TYPE_CHECKING:
    from ldg_fenicsx.cell.checker import CellChecker
    from ldg_fenicsx.cell.figures import CellFigures
    from ldg_fenicsx.cell.fitting.fitter import CellFitter
    from ldg_fenicsx.cell.reader import CellReader
    from ldg_fenicsx.cell.simulator import CellSimulator


class CellKind(Kind):
    """A cell's capacitance, retardance or light, as curves against the voltage."""

    name = "cell"
    config = CellConfig
    data = Curve
    model_base = CellModel
    observer_base = CellObserver
    noise_base = CurveNoise
    wording = CellWording()

    @cached_property
    def reader(self) -> "CellReader":
        from ldg_fenicsx.cell.reader import CellReader

        return CellReader()

    @cached_property
    def simulator(self) -> "CellSimulator":
        from ldg_fenicsx.cell.simulator import CellSimulator

        return CellSimulator()

    @cached_property
    def fitter(self) -> "CellFitter":
        from ldg_fenicsx.cell.fitting.fitter import CellFitter

        return CellFitter()

    @cached_property
    def checker(self) -> "CellChecker":
        from ldg_fenicsx.cell.checker import CellChecker

        return CellChecker()

    @cached_property
    def figures(self) -> "CellFigures":
        from ldg_fenicsx.cell.figures import CellFigures

        return CellFigures()


KIND = CellKind()
