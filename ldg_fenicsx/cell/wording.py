"""What tables and a methods section call the things of a cell."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

from ldg_fenicsx.cell.config.cell import CURVE_UNITS
from ldg_fenicsx.cell.measurement.observer import LIGHT_GAIN, LIGHT_OFFSET
from ldg_fenicsx.cell.models.constants import RETARDANCE, cell_quantities
from ldg_fenicsx.cell.models.parameters import CELL_PARAMETERS
from ldg_fenicsx.measurement.discrepancy import SIZE
from ldg_fenicsx.nematic.elastic import HEADLINE_RATIOS
from ldg_fenicsx.parameters.parameter import Parameter, Quantity
from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.report.naming import with_unit
from ldg_fenicsx.report.numbers import usual_unit
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.report.wording import Wording


class CellWording(Wording):
    """The words of a cell."""

    observations = "readings"
    printed_names: ClassVar = {
        "bend_over_splay": "K3/K1",
        "threshold_voltage": "threshold voltage",
        "relative_anisotropy": "Δε/ε⊥",
        "eps_parallel": "ε∥",
        "eps_perpendicular": "ε⊥",
        "delta_eps": "Δε",
    }
    of_instrument = (LIGHT_GAIN, LIGHT_OFFSET)
    headline_ratios = HEADLINE_RATIOS
    files_of_solution = "Curves: {} and .png"

    def described(self) -> Iterator[Parameter | Quantity]:
        yield from CELL_PARAMETERS.values()
        yield from cell_quantities("K1")
        yield RETARDANCE

    def fitted_effects(self, summary: Mapping[str, Any]) -> list[str]:
        has_discrepancy = any(plain_name(name) == SIZE.name for name in summary["parameters"])
        return ["a smooth error of the model along the voltage"] if has_discrepancy else []

    def assumptions(self, summary: Mapping[str, Any]) -> list[str]:
        return [
            "No fit of such a curve can reveal flexoelectricity, or a mistaken factor on the voltage, and the"
            " intervals allow for neither."
        ]

    def state_line(self, state: str, rivals: Sequence[Mapping[str, Any]]) -> str:
        return f"A {state} cell"

    def solution_table(self, found: Mapping[str, Any]) -> ReportTable:
        """Return a row for each voltage."""
        header = []
        columns = []
        for name, values in found["curves"].items():
            unit = usual_unit(CURVE_UNITS[name], min(values))
            header.append(with_unit(name, unit.name))
            columns.append([f"{value / unit.size:.6g}" for value in values])
        return ReportTable(self.state_line(found["state"], []), header, list(zip(*columns, strict=True)))
