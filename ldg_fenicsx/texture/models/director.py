"""The director model, for cells whose defect cores no picture resolves. Its unknown is the angle."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.equations.omission import Omission
from ldg_fenicsx.geometry.coverage import covering_mesh
from ldg_fenicsx.geometry.defects import Defect
from ldg_fenicsx.geometry.loops import Loop, boundary_loops
from ldg_fenicsx.geometry.plane import as_complex
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.kinds import register
from ldg_fenicsx.nematic.elastic import BEND_OVER_SPLAY, anisotropy
from ldg_fenicsx.parameters.parameter import Settings, Values
from ldg_fenicsx.texture.config.domain import Condition
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.smoothing import smoothed_at, smoother_of
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.models.anchoring import ANCHORING, finite_anchoring
from ldg_fenicsx.texture.models.angles import director_angle, unwrapped, wrapped
from ldg_fenicsx.texture.models.applied_field import FIELD, alignment, field_parameter
from ldg_fenicsx.texture.models.constants import DirectorConstants
from ldg_fenicsx.texture.models.director_defects import defect_centres, excluded_radius, position_parameters
from ldg_fenicsx.texture.models.director_wall import continuous_start, node_angles, turns_round
from ldg_fenicsx.texture.models.elasticity import along_director, unequal_splay_and_bend
from ldg_fenicsx.texture.models.model import TextureModel, View
from ldg_fenicsx.texture.models.states import DirectorStates
from ldg_fenicsx.texture.models.wall import build_wall, edge_angles
from ldg_fenicsx.texture.models.winding import (
    Centre,
    positions_of,
    turned,
    winding_angle,
    winding_constants,
    with_winding,
)

# The integrands are no polynomials. With this degree, energies are right to about 1e-4.
_QUADRATURE_DEGREE = 4


@register
class DirectorModel(TextureModel):
    """E = ∫ |∇θ|² + delta ∇θ · M ∇θ - (f/2) cos 2(θ - φ), plus w ∮ sin²(θ - θb) for weak anchoring.

    The field is u, which is θ less the part that winds round the centres.

    Args:
        config: The experiment's config.
        space: The space of u.
        measured: The data file's content, if there is one.
        centres: The defects and the holes round which θ winds. `build` works them out.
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

        boundary = config.boundary
        smoother = smoother_of(measured) if measured and boundary.uses_data else None
        self.wall = build_wall(space, boundary, smoother)
        self._edge_angles = edge_angles(space, boundary, smoother)
        angles, periods = node_angles(space.node_mesh, self._edge_angles)
        self._wall_angles = angles[self.wall.nodes]
        self.wall_periods = periods[self.wall.nodes]

        positions = []
        for centre in centres:
            positions += position_parameters(centre, space.mesh.extent)
        self.settings = self._energy_settings() | dict.fromkeys(positions, Inferred())
        self.wall_parameters = frozenset(parameter.name for parameter in positions)
        self.is_anchored_weakly = ANCHORING.name in config.settings
        self.known_defects = self.defects(np.empty(0), {})

        self._cores = positions_of([centre for centre in centres if centre.is_inside])
        if config.domain.is_automatic and len(self._cores):
            cell_size = space.cell_size_near(self._cores)
        else:
            cell_size = space.cell_size
        self.form_constants = winding_constants(self.centres, core=cell_size)

    @classmethod
    def build(cls, config: TextureConfig, space: TriangleSpace, measured: Texture | None) -> Self:
        defects = defect_centres(config, space, measured)
        positions = positions_of(defects)
        domain = config.domain
        if domain.shape == "data":
            # The cores are cut out of the region that the data covers.
            assert measured is not None
            cells = domain.first_cells * 2**domain.refine
            radius = excluded_radius(config, space, measured)
            mesh = covering_mesh(measured.points, cells, positions, radius)
            space = TriangleSpace(mesh, space.degree)

        centres = []
        for defect, is_inside in zip(defects, space.locate(positions).inside, strict=True):
            if is_inside:
                centres.append(replace(defect, is_inside=True))
            else:
                # Its position is not inferred.
                centres.append(replace(defect, name=None))

        without_holes = cls(config, space, measured, centres)
        model = cls(config, space, measured, centres + without_holes._hole_centres())
        if not (config.boundary.uses_data or model.states.names):
            model._start_from_wall()  # It refuses defects that do not match the wall, before any solve.
        return model

    def on(self, space: Space) -> Self:
        assert isinstance(space, TriangleSpace)
        return type(self)(self.config, space, self.measured, self.centres)

    def energy(self, field: Any, wall_field: Any, values: Values, dx: Any, ds: Any) -> Any:
        from ufl import sin

        q, gradient, order, centring = with_winding(self.centres, field[0], values)
        density = gradient**2
        if BEND_OVER_SPLAY.name in values:
            delta = anisotropy(values[BEND_OVER_SPLAY.name])
            density += order * delta * along_director(q, gradient)
            # Without it an automatic mesh would shrink the cores tenfold. A given mesh keeps its solutions.
            if self.config.domain.is_automatic:
                density += delta * centring
        if FIELD.name in values:
            density -= order * values[FIELD.name] / 2 * alignment(q, self.config)
        total = density * dx(degree=_QUADRATURE_DEGREE)
        if not self.is_anchored_weakly:
            return total

        # The Rapini-Papoular energy, whose misalignment is sin²(θ - θb).
        for tag, part in enumerate(self.wall.parts, start=1):
            if part.condition.kind == "data":
                misalignment = sin(field[0] - wall_field[0]) ** 2
            else:
                easy = _easy_axis(part.condition, ds.ufl_domain())
                misalignment = (1 - q[0] * easy[0] - q[1] * easy[1]) / 2
            total += values[ANCHORING.name] * misalignment * ds(tag, degree=_QUADRATURE_DEGREE)
        return total

    def wall_values(self, values: Values) -> Floats:
        nodes = self.wall.nodes
        u = self._wall_angles - winding_angle(self.centres, self.space.nodes[nodes], values)
        if self.config.boundary.uses_data:
            # Weak anchoring interpolates these between the nodes, so they must not jump by π.
            offsets = u - self._field_of_data[nodes, 0]
            u -= self.wall_periods * np.rint(offsets / self.wall_periods)
        return u[:, None]

    @property
    def first_field(self) -> Floats:
        """A field from which to relax: the data's if the wall follows that, and otherwise the wall's."""
        if self.config.boundary.uses_data:
            return self._field_of_data
        return self._start_from_wall()

    def view(self, points: Floats) -> View:
        moving = [centre for centre in self.centres if centre.name]
        fixed = [centre for centre in self.centres if not centre.name]
        fixed_winding = winding_angle(fixed, points, {})

        def q_from(samples: Floats, values: Values) -> Floats:
            theta = samples[0] + fixed_winding + winding_angle(moving, points, values)
            return np.array([np.cos(2 * theta), np.sin(2 * theta)])

        return q_from

    def field_from(self, q: Floats) -> Floats:
        u = director_angle(q) - winding_angle(self.centres, self.space.nodes, {})
        return unwrapped(self.space.node_mesh, u)[:, None]

    def defects(self, field: Floats, values: Values) -> list[Defect]:
        are_cut_out = self.config.domain.shape == "data"
        listed = [centre for centre in self.centres if centre.is_inside or are_cut_out]
        return [centre.as_defect(values) for centre in listed]

    def describes(self, observations: Texture) -> Booleans:
        if not len(self._cores):
            return super().describes(observations)
        distances, _ = KDTree(self._cores).query(observations.points)
        return distances > excluded_radius(self.config, self.space, observations)

    def omissions(self, field: Floats, values: Values) -> list[Omission]:
        def angle_from_wall(points: Floats) -> Floats:
            """Return θ at one point for each node of the wall, less θ at that node."""
            at_points = as_complex(self.q_of(field, values, points))
            on_wall = as_complex(self.q_of(field, values)[self.wall.nodes])
            return np.angle(at_points / on_wall)[:, None] / 2

        found = [unequal_splay_and_bend(values)]
        if not self.config.boundary.uses_data:
            found.append(finite_anchoring(self, values, angle_from_wall))
        return found

    def _energy_settings(self) -> Settings:
        """Return those of K3/K1, w and f that the config has, with their ranges on this domain."""
        extent = self.space.mesh.extent
        parameters = [
            BEND_OVER_SPLAY,
            ANCHORING.times(1 / extent),
            field_parameter(self.config).times(extent**-2),
        ]
        given = self.config.settings
        return {parameter: given[parameter.name] for parameter in parameters if parameter.name in given}

    @cached_property
    def _field_of_data(self) -> Floats:
        assert self.measured is not None
        return self.field_from(smoothed_at(self.space, self.measured))

    def _start_from_wall(self) -> Floats:
        mesh = self.space.node_mesh
        u = continuous_start(mesh, boundary_loops(mesh), self._edge_angles, self.centres)
        return u[:, None]

    def _hole_centres(self) -> list[Centre]:
        """Return a centre in each hole round which the director winds more than the defects account for.

        The winding is the data's, unless there is no data or the wall dictates it.
        """
        mesh = self.space.node_mesh
        defects = positions_of(self.centres)
        holes = boundary_loops(mesh)[1:]
        measured_q = smoothed_at(self.space, self.measured) if holes and self.measured else None

        centres = []
        for hole in holes:
            if self.config.defects and hole.encloses(defects).any():
                continue
            rim = mesh.boundary_edges[hole.edges, 0]
            if measured_q is None or self._wall_dictates_winding(hole):
                turns = turns_round(hole, mesh, self._edge_angles, self.centres)
            else:
                u = director_angle(measured_q[rim]) - winding_angle(self.centres, hole.points, {})
                steps = wrapped(np.roll(u, -1) - u)
                turns = np.rint(steps.sum() / np.pi) / 2
            if turns:
                x, y = hole.middle.tolist()
                # A hole's rim runs clockwise.
                centres.append(Centre(x, y, charge=-float(turns)))
        return centres

    def _wall_dictates_winding(self, hole: Loop) -> bool:
        """Tell whether a hole's whole rim is anchored strongly, with no corner and nothing from the data."""
        has_corner = self._edge_angles.begins_at_corner[hole.edges].any()
        if self.is_anchored_weakly or has_corner:
            return False
        rim = self.space.node_mesh.boundary_edges[hole.edges, 0]
        prescribed = np.delete(self.wall.nodes, self.wall.data_rows)
        return bool(np.isin(rim, prescribed).all())


def _easy_axis(condition: Condition, mesh: Any) -> tuple[Any, Any]:
    """Return (cos 2θb, sin 2θb) in UFL. It is taken edge by edge, so that a corner stays sharp."""
    import ufl

    if condition.kind in ("tangent", "normal"):
        sign = 1 if condition.kind == "normal" else -1
        return turned((sign, 0), ufl.FacetNormal(mesh), times=2)

    double_angle = 2 * condition.radians
    easy = (np.cos(double_angle), np.sin(double_angle))
    for vortex in condition.all_vortices:
        offset = ufl.SpatialCoordinate(mesh) - ufl.as_vector(vortex.centre)
        radial = offset / ufl.sqrt(offset**2)
        easy = turned(easy, radial, times=vortex.degree)
    return easy
