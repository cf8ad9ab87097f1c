"""The director model, for cells whose defect cores no picture resolves. Its unknown is the angle."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.equations.omission import Omission
from ldg_fenicsx.geometry.coverage import covering_mesh, spacing_of
from ldg_fenicsx.geometry.defects import Defect, find_defects
from ldg_fenicsx.geometry.loops import boundary_loops
from ldg_fenicsx.geometry.outline import depth_inside
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.kinds import register
from ldg_fenicsx.nematic.elastic import BEND_OVER_SPLAY, anisotropy
from ldg_fenicsx.parameters.parameter import Parameter, Values
from ldg_fenicsx.parameters.transforms import Linear
from ldg_fenicsx.texture.config.domain import Condition
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.smoothing import smoothed_at, smoother_of
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.models.anchoring import ANCHORING, finite_anchoring
from ldg_fenicsx.texture.models.angles import unwrapped, wrapped
from ldg_fenicsx.texture.models.applied_field import (
    FIELD,
    alignment,
    field_parameter,
)
from ldg_fenicsx.texture.models.constants import DirectorConstants
from ldg_fenicsx.texture.models.director_wall import continuous_start, node_angles, turns_round
from ldg_fenicsx.texture.models.elasticity import along_director, unequal_splay_and_bend
from ldg_fenicsx.texture.models.model import TextureModel, View
from ldg_fenicsx.texture.models.states import DirectorStates
from ldg_fenicsx.texture.models.wall import build_wall, edge_angles
from ldg_fenicsx.texture.models.winding import Centre, turned, winding_angle, winding_constants, with_winding

# The integrands are no polynomials. With this degree, energies are right to about 1e-4.
_QUADRATURE_DEGREE = 4
# Unless the config says otherwise, data within so many mesh cells, or spacings of the data, of a defect
# is left out.
_CORE_IN_CELLS, _CORE_IN_SPACINGS = 2.5, 2.0
# Shares of the domain's size: a large move of a defect, and the furthest that one is looked for.
_LARGE_MOVE, _FURTHEST_MOVE = 0.05, 0.15


@register
class DirectorModel(TextureModel):
    """E = ∫ |∇θ|² + delta ∇θ · M ∇θ - (f/2) cos 2(θ - φ), plus w ∮ sin²(θ - θb) for weak anchoring.

    The field is u, which is θ less the part that winds round `centres`.
    """

    name = "director"
    family = "director"
    title = "Elasticity and anchoring from a texture"
    description = "the Frank-Oseen model of a planar director"
    states_class = DirectorStates
    constants_class = DirectorConstants
    components = ("theta",)
    example = "bend_over_splay: 1.5"
    has_order = False

    def __init__(
        self,
        config: TextureConfig,
        space: TriangleSpace,
        measured: Texture | None = None,
        centres: Sequence[Centre] = (),
    ) -> None:
        super().__init__(config, space, measured)
        self.centres = tuple(centres)
        smoother = smoother_of(measured) if measured and config.boundary.uses_data else None
        self.wall = build_wall(space, config.boundary, smoother)
        self._edge_angles = edge_angles(space, config.boundary, smoother)
        angles, periods = node_angles(space.node_mesh, self._edge_angles)
        self._wall_angles, self.wall_periods = angles[self.wall.nodes], periods[self.wall.nodes]

        given, extent = config.settings, space.mesh.extent
        parameters = [BEND_OVER_SPLAY, ANCHORING.times(1 / extent), field_parameter(config).times(extent**-2)]
        self.settings = {
            parameter: given[parameter.name] for parameter in parameters if parameter.name in given
        }
        positions = [parameter for centre in centres for parameter in _position_parameters(centre, extent)]
        self.settings |= dict.fromkeys(positions, Inferred())
        self.wall_parameters = frozenset(parameter.name for parameter in positions)
        self.is_anchored_weakly = ANCHORING.name in given
        self.known_defects = self.defects(np.empty(0), {})

        cores = np.array([(centre.x, centre.y) for centre in centres if centre.is_inside])
        is_graded = config.domain.is_automatic and len(cores) > 0
        cell_size = space.cell_size_near(cores) if is_graded else space.cell_size
        self.form_constants = winding_constants(self.centres, cell_size)

    @classmethod
    def build(cls, config: TextureConfig, space: TriangleSpace, measured: Texture | None) -> Self:
        centres = _defects(config, space, measured)
        if config.domain.shape == "data":
            assert measured is not None
            cores = np.array([(centre.x, centre.y) for centre in centres])
            cells = config.domain.first_cells * 2**config.domain.refine
            radius = _core_radius(config, space, measured)
            space = TriangleSpace(covering_mesh(measured.points, cells, cores, radius), space.degree)
        inside = space.locate(np.reshape([(centre.x, centre.y) for centre in centres], (-1, 2))).inside
        centres = [
            replace(centre, is_inside=True) if is_inside else replace(centre, name=None)
            for centre, is_inside in zip(centres, inside, strict=True)
        ]
        round_holes = cls(config, space, measured, centres)._hole_windings()
        model = cls(config, space, measured, [*centres, *round_holes])
        if not (config.boundary.uses_data or model.states.names):
            model._start_from_wall()  # It refuses defects that do not match the wall, before any solve.
        return model

    def on(self, space: Space) -> Self:
        assert isinstance(space, TriangleSpace)
        return type(self)(self.config, space, self.measured, self.centres)

    def energy(self, field: Any, wall_field: Any, values: Values, dx: Any, ds: Any) -> Any:
        from ufl import sin

        q, gradient, order = with_winding(self.centres, field[0], values)
        density = gradient**2
        if BEND_OVER_SPLAY.name in values:
            density += order * anisotropy(values[BEND_OVER_SPLAY.name]) * along_director(q, gradient)
        if FIELD.name in values:
            density -= order * values[FIELD.name] / 2 * alignment(q, self.config)
        total = density * dx(degree=_QUADRATURE_DEGREE)
        for tag, part in enumerate(self.wall.parts if self.is_anchored_weakly else (), 1):
            if part.condition.kind == "data":
                misalignment = sin(field[0] - wall_field[0]) ** 2
            else:
                easy = _easy_axis(part.condition, ds.ufl_domain())
                misalignment = (1 - q[0] * easy[0] - q[1] * easy[1]) / 2
            total += values[ANCHORING.name] * misalignment * ds(tag, degree=_QUADRATURE_DEGREE)
        return total

    def wall_values(self, values: Values) -> Floats:
        u = self._wall_angles - winding_angle(self.centres, self.space.nodes[self.wall.nodes], values)
        if self.config.boundary.uses_data:
            # Weak anchoring interpolates these between the nodes, so they must not jump by π.
            u -= self.wall_periods * np.rint((u - self._from_data[self.wall.nodes, 0]) / self.wall_periods)
        return u[:, None]

    @property
    def first_field(self) -> Floats:
        """A field from which to relax: the data's if the wall follows that, and otherwise the wall's."""
        return self._from_data if self.config.boundary.uses_data else self._start_from_wall()

    def view(self, points: Floats) -> View:
        moving = [centre for centre in self.centres if centre.name]
        at_rest = winding_angle([centre for centre in self.centres if not centre.name], points, {})

        def show(samples: Floats, values: Values) -> Floats:
            theta = samples[0] + at_rest + winding_angle(moving, points, values)
            return np.array([np.cos(2 * theta), np.sin(2 * theta)])

        return show

    def field_from(self, q: Floats) -> Floats:
        theta = np.arctan2(q[:, 1], q[:, 0]) / 2
        u = theta - winding_angle(self.centres, self.space.nodes, {})
        return unwrapped(self.space.node_mesh, u)[:, None]

    def defects(self, field: Floats, values: Values) -> list[Defect]:
        is_cut_out = self.config.domain.shape == "data"
        listed = [centre for centre in self.centres if centre.is_inside or is_cut_out]
        return [centre.as_defect(values) for centre in listed]

    def describes(self, observations: Texture) -> Booleans:
        cores = [(centre.x, centre.y) for centre in self.centres if centre.is_inside]
        if not cores:
            return super().describes(observations)
        distances, _ = KDTree(cores).query(observations.points)
        return distances > _core_radius(self.config, self.space, observations)

    def omissions(self, field: Floats, values: Values) -> list[Omission]:
        def theta(points: Floats) -> Floats:
            doubled = self.q_of(field, values, points) @ np.array([1, 1j])
            on_wall = self.q_of(field, values)[self.wall.nodes] @ np.array([1, 1j])
            return np.angle(doubled / on_wall)[:, None] / 2

        of_wall = [] if self.config.boundary.uses_data else [finite_anchoring(self, values, theta)]
        return [unequal_splay_and_bend(values), *of_wall]

    @cached_property
    def _from_data(self) -> Floats:
        assert self.measured is not None
        return self.field_from(smoothed_at(self.space, self.measured))

    def _start_from_wall(self) -> Floats:
        mesh = self.space.node_mesh
        return continuous_start(mesh, boundary_loops(mesh), self._edge_angles, self.centres)[:, None]

    def _hole_windings(self) -> Iterator[Centre]:
        """The winding round each hole that the defects leave over: as the data has it, or else the wall."""
        mesh = self.space.node_mesh
        places = np.reshape([(centre.x, centre.y) for centre in self.centres], (-1, 2))
        holes = boundary_loops(mesh)[1:]
        q = smoothed_at(self.space, self.measured) if holes and self.measured else None
        for hole in holes:
            if self.config.defects and hole.encloses(places).any():
                continue
            vertices = mesh.boundary_edges[hole.edges, 0]
            is_held = not (self.is_anchored_weakly or self._edge_angles.begins_at_corner[hole.edges].any())
            is_held &= bool(np.isin(vertices, np.delete(self.wall.nodes, self.wall.data_rows)).all())
            if q is None or is_held:
                turns = turns_round(hole, mesh, self._edge_angles, self.centres)
            else:
                theta = np.arctan2(q[vertices, 1], q[vertices, 0]) / 2
                u = theta - winding_angle(self.centres, hole.points, {})
                turns = np.rint(wrapped(np.roll(u, -1) - u).sum() / np.pi) / 2
            if turns:
                # A hole's rim runs clockwise.
                x, y = hole.middle.tolist()
                yield Centre(x, y, charge=-float(turns))


def _defects(config: TextureConfig, space: TriangleSpace, measured: Texture | None) -> list[Centre]:
    """Those that the config lists; or, if it lists none, those in the data."""
    if config.defects is not None or measured is None:
        given = [(*defect.centre, defect.charge, defect.fixed) for defect in config.defects or []]
    else:
        found = find_defects(space.node_mesh, smoothed_at(space, measured))
        # Beside a corner of the wall the director turns as it does round a defect.
        corners = build_wall(space, config.boundary, smoother_of(measured)).corners(space)
        clear = _core_radius(config, space, measured)
        found = [defect for defect in found if (np.hypot(*(corners - (defect.x, defect.y)).T) > clear).all()]
        if found and config.imaging and not config.boundary.uses_data:
            # Until the picture is placed, what seems to lie beside a wall may lie beyond it.
            depths = depth_inside(space.mesh, np.array([(defect.x, defect.y) for defect in found]))[0]
            found = [defect for defect, depth in zip(found, depths, strict=True) if depth > 1.5 * clear]
        given = [(defect.x, defect.y, defect.charge, False) for defect in found]
    return [
        Centre(x, y, charge, name=None if is_fixed else f"defect{number}")
        for number, (x, y, charge, is_fixed) in enumerate(given, 1)
    ]


def _core_radius(config: TextureConfig, space: TriangleSpace, observations: Texture) -> float:
    if config.domain.core_radius:
        return config.domain.core_radius
    return max(_CORE_IN_CELLS * space.cell_size, _CORE_IN_SPACINGS * spacing_of(observations.points))


def _position_parameters(centre: Centre, extent: float) -> Iterator[Parameter]:
    for axis, start in (("x", centre.x), ("y", centre.y)) if centre.name else ():
        reach = (start - _FURTHEST_MOVE * extent, start + _FURTHEST_MOVE * extent)
        transform = Linear(_LARGE_MOVE * extent)
        yield Parameter(
            f"{centre.name}_{axis}", start, reach, reach, transform, "experiment", section="defects"
        )


def _easy_axis(condition: Condition, mesh: Any) -> tuple[Any, Any]:
    """(cos 2θb, sin 2θb) in UFL. It is taken edge by edge, so that a corner is as sharp as the wall's."""
    import ufl

    if condition.kind in ("tangent", "normal"):
        return turned((1 if condition.kind == "normal" else -1, 0), ufl.FacetNormal(mesh), 2)
    easy = np.cos(2 * condition.radians), np.sin(2 * condition.radians)
    for vortex in condition.all_vortices:
        offset = ufl.SpatialCoordinate(mesh) - ufl.as_vector(vortex.centre)
        easy = turned(easy, offset / ufl.sqrt(offset**2), vortex.degree)
    return easy
