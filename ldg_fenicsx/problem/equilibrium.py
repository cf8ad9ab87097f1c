"""One solution, with all that is reported of it."""

import math
from copy import deepcopy
from dataclasses import asdict, dataclass
from typing import Any

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.geometry.defects import Defect


@dataclass(frozen=True, eq=False)
class SolvedState:
    """A solution of the equations. `Equilibrium` adds its pictures, and describes the attributes."""

    state: str
    parameters: dict[str, float]
    points: Floats
    triangles: Integers
    q: Floats
    energy: float
    morse_index: int
    eigenvalues: list[float]
    defects: list[Defect]
    warnings: list[Notice]
    curves: dict[str, list[float]] | None = None

    @property
    def summary(self) -> dict[str, Any]:
        """All but the arrays, as summary.json holds it."""
        summary = {
            "state": self.state,
            "parameters": dict(self.parameters),
            "energy": self.energy,
            "morse_index": self.morse_index,
            "eigenvalues": list(self.eigenvalues),
            "defects": [asdict(defect) for defect in self.defects],
            "warnings": [asdict(warning) for warning in self.warnings],
        }
        if math.isnan(self.energy):
            del summary["energy"]
        if self.curves:
            summary["curves"] = deepcopy(self.curves)
        return summary
