"""One solution, as users get it."""

from dataclasses import asdict, dataclass
from typing import Any

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.geometry.defects import Defect


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A solution of the equations. `q` holds (Q11, Q12) at `points`, the vertices of `triangles`."""

    state: str
    parameters: dict[str, float]
    points: Floats
    triangles: Integers
    q: Floats
    energy: float
    morse_index: int
    eigenvalues: list[float]  # the lowest of the second variation
    defects: list[Defect]
    warnings: list[Notice]

    @property
    def summary(self) -> dict[str, Any]:
        """All but the arrays, as summary.json holds it."""
        return {key: value for key, value in asdict(self).items() if key not in ("points", "triangles", "q")}
