"""The defects of the director model: where they start, how far a fit may move them, and their cores."""

from ldg_fenicsx.geometry.coverage import spacing_of
from ldg_fenicsx.geometry.defects import Defect, find_defects
from ldg_fenicsx.geometry.outline import depth_inside
from ldg_fenicsx.geometry.plane import lengths
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.parameters.transforms import Linear
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.smoothing import smoothed_at, smoother_of
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.models.wall import build_wall
from ldg_fenicsx.texture.models.winding import Centre, positions_of

# By default a core's radius is the larger of so many mesh cells and so many spacings of the data.
_CORE_IN_CELLS = 2.5
_CORE_IN_SPACINGS = 2.0
# In core radii. Until a picture is placed, a defect that seems nearer a wall than this may lie beyond it.
_MIN_DEPTH = 1.5
# These moves of a defect are fractions of the domain's extent.
_LARGE_MOVE = 0.05
_MAX_MOVE = 0.15


def defect_centres(config: TextureConfig, space: TriangleSpace, measured: Texture | None) -> list[Centre]:
    """Return the defects that the config lists or, if it has no `defects`, those that the data shows."""
    centres = []
    if config.defects is None and measured is not None:
        for number, found in enumerate(_defects_in_data(config, space, measured), start=1):
            centres.append(Centre(found.x, found.y, found.charge, name=f"defect{number}"))
        return centres

    for number, given in enumerate(config.defects or [], start=1):
        x, y = given.centre
        name = None if given.fixed else f"defect{number}"
        centres.append(Centre(x, y, given.charge, name=name))
    return centres


def excluded_radius(config: TextureConfig, space: TriangleSpace, observations: Texture) -> float:
    """Return the radius of the core round each defect, within which data is left out."""
    if config.domain.core_radius:
        return config.domain.core_radius
    by_mesh = _CORE_IN_CELLS * space.cell_size
    by_data = _CORE_IN_SPACINGS * spacing_of(observations.points)
    return max(by_mesh, by_data)


def position_parameters(centre: Centre, extent: float) -> list[Parameter]:
    """Return a centre's x and y as parameters on a domain of this extent, or nothing if it is fixed."""
    if not centre.name:
        return []
    parameters = []
    for axis, start in (("x", centre.x), ("y", centre.y)):
        reach = (start - _MAX_MOVE * extent, start + _MAX_MOVE * extent)
        parameter = Parameter(
            f"{centre.name}_{axis}",
            typical=start,
            broad=reach,
            limits=reach,
            transform=Linear(_LARGE_MOVE * extent),
            owner="experiment",
            section="defects",
        )
        parameters.append(parameter)
    return parameters


def _defects_in_data(config: TextureConfig, space: TriangleSpace, measured: Texture) -> list[Defect]:
    """Return the defects of the smoothed data, except those that the wall may account for."""
    candidates = find_defects(space.node_mesh, smoothed_at(space, measured))
    wall = build_wall(space, config.boundary, smoother_of(measured))
    corners = wall.corners(space)
    radius = excluded_radius(config, space, measured)

    # Beside a corner of the wall the director turns as it does round a defect.
    defects = []
    for defect in candidates:
        distances = lengths(corners - (defect.x, defect.y))
        if (distances > radius).all():
            defects.append(defect)

    if defects and config.imaging and not config.boundary.uses_data:
        depths, _ = depth_inside(space.mesh, positions_of(defects))
        min_depth = _MIN_DEPTH * radius
        return [defect for defect, depth in zip(defects, depths, strict=True) if depth > min_depth]
    return defects
