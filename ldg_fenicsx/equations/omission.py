"""A term or a wall value that a config has left out, and that a fit is tested for."""

from collections.abc import Callable
from dataclasses import dataclass

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.parameters.parameter import Parameter


@dataclass(frozen=True, eq=False)
class Omission:
    """Something that a real sample may have, and that a config of the model can leave out.

    Attributes:
        name: The parameter that would describe it.
        line: The YAML that infers it.
        sizes: The lowest and the highest size to look for, where 0 is as the config has it.
        value: Returns the parameter's value at a size.
        term: The parameter, if a size is a change of its coordinate in the energy.
        wall_change: Otherwise, the change in the wall's values for each unit of size.
    """

    name: str
    line: str
    sizes: tuple[float, float]
    value: Callable[[float], float]
    term: Parameter | None = None
    wall_change: Floats | None = None
