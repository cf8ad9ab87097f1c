"""The quantities that a file may measure: the columns of each, and the function that turns them into Q."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.optics.stokes_table import OPTIONAL_STOKES_COLUMNS, STOKES_COLUMNS
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.angles import from_angle, from_director
from ldg_fenicsx.texture.data.dielectric import (
    EPS_IN_PLANE,
    EPS_OUT_OF_PLANE,
    from_dielectric,
    from_stokes,
    from_whole_dielectric,
)
from ldg_fenicsx.texture.data.samples import Samples
from ldg_fenicsx.texture.data.tensors import from_tensor, from_whole_tensor
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture
from ldg_fenicsx.texture.data.uncertainties import CORRELATION


@dataclass(frozen=True)
class MeasuredQuantity:
    """One kind of measurement.

    Attributes:
        required: The columns that a file of it must have.
        optional: Those that it may have as well.
        options: The keys of `data` that it uses, and that some other quantity does not.
        observe: Makes the observations from the chosen samples, their x and y as (point, 2), and `data`.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...]
    options: set[str]
    observe: Callable[[Samples, Floats, TextureData], Texture]


def _sigma_columns(*names: str) -> tuple[str, ...]:
    """Return the name of the uncertainty that serves for all, and then each one's own."""
    return ("sigma", *(f"sigma_{name}" for name in names))


# The columns that only a 3D tensor has.
Q_BEYOND_PLANE = ("Q22", "Q33", "q3", "Q13", "Q23")
_ALL_OF_Q = IN_PLANE + Q_BEYOND_PLANE

_TENSOR = MeasuredQuantity(
    required=IN_PLANE,
    optional=(*Q_BEYOND_PLANE, *_sigma_columns(*IN_PLANE), CORRELATION),
    options=set(),
    observe=from_tensor,
)
_ANGLE = MeasuredQuantity(
    required=("theta",),
    optional=("s", *_sigma_columns("theta", "s")),
    options={"angle_unit", "angle_scale", "angle_offset_degrees", "retardance"},
    observe=from_angle,
)
_DIELECTRIC = MeasuredQuantity(
    required=EPS_IN_PLANE,
    optional=(*EPS_OUT_OF_PLANE, *_sigma_columns(*EPS_IN_PLANE, *EPS_OUT_OF_PLANE), CORRELATION),
    options={"eps_parallel", "eps_perpendicular"},
    observe=from_dielectric,
)
_STOKES = MeasuredQuantity(
    required=STOKES_COLUMNS,
    optional=OPTIONAL_STOKES_COLUMNS,
    options={"eps_parallel", "eps_perpendicular", "optics"},
    observe=from_stokes,
)
_DIRECTOR = MeasuredQuantity(
    required=("nx", "ny"),
    optional=("nz", *_ANGLE.optional),
    options={"angle_unit", "angle_offset_degrees", "retardance"},
    observe=from_director,
)
# Where a file has several, the first is taken, unless the config speaks of another.
QUANTITIES = (_TENSOR, _ANGLE, _DIELECTRIC, _STOKES, _DIRECTOR)


def as_whole(quantity: MeasuredQuantity) -> MeasuredQuantity:
    """Return one of `QUANTITIES` as the full model reads it, with every component that a file gives."""
    if quantity is _TENSOR:
        optional = (*Q_BEYOND_PLANE, *_sigma_columns(*_ALL_OF_Q), CORRELATION)
        return replace(quantity, optional=optional, observe=from_whole_tensor)
    if quantity is _DIELECTRIC:
        return replace(quantity, observe=from_whole_dielectric)
    if quantity is _STOKES:
        return replace(quantity, observe=partial(from_stokes, whole=True))
    return quantity


def some_components(first: str) -> MeasuredQuantity:
    """Return the quantity of a file that lacks Q11 or Q12, and whose first component is this one."""
    others = [name for name in _ALL_OF_Q if name != first]
    own_sigmas = [f"sigma_{name}" for name in _ALL_OF_Q]
    return MeasuredQuantity(
        required=(first,),
        optional=("sigma", *others, *own_sigmas),
        options=set(),
        observe=from_whole_tensor,
    )
