"""The schema of `domain` and `boundary`."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from ldg_fenicsx.config.base import AngleUnit, InputPath, NonNegative, Number, Point, Positive, Section, Whole
from ldg_fenicsx.config.domain import USUAL_CELLS, Domain
from ldg_fenicsx.config.priors import KEEP_PRIOR, Uncertain, with_prior

# The keys that belong to some shapes, and to some kinds of condition, and are refused with the others.
_KEYS_OF_SHAPE = {
    "square": {"cells", "diagonal"},
    "rectangle": {"cells", "diagonal", "size"},
    "disc": {"cells", "centre", "radius"},
    "polygon": {"cells", "vertices", "holes"},
    "data": {"cells"},
    "mesh": {"scale"},
}
_KEYS_OF_KIND = {
    "tangent": {"ramp", "order"},
    "normal": {"ramp", "order"},
    "angle": {"angle", "angle_unit", "order"},
    "vortex": {"centre", "degree", "vortices", "angle", "angle_unit", "order"},
    "data": {"neighbours"},
    "free": set(),
}


def _keys_of_others(keys_of: dict[str, set[str]], choice: str) -> set[str]:
    """Return the keys that some other shape or kind takes, and the chosen one does not."""
    all_keys = set().union(*keys_of.values())
    return all_keys - keys_of[choice]


def _tag_of_order(value: Any) -> str:
    is_word = isinstance(value, str) and value[:1].isalpha()
    return "<name>" if is_word else "<value>"


Order = Annotated[
    Annotated[Literal["bulk"], Tag("<name>")] | Annotated[Positive, with_prior("", 1.0), Tag("<value>")],
    Discriminator(_tag_of_order),
    KEEP_PRIOR,
]
Ramp = Annotated[NonNegative, with_prior("", 0.06), KEEP_PRIOR]


class TextureDomain(Domain):
    """The region and its mesh."""

    shape: Literal["square", "rectangle", "disc", "polygon", "data"] = Field(
        "square", description="The square is [0, 1]², and `data` is the region that the data covers."
    )
    diagonal: Literal["left", "right"] = Field(
        "right", description="How squares are cut; `right` runs from (i, j) to (i+1, j+1)."
    )
    size: tuple[Positive, Positive] | None = Field(
        None, description="Width and height of a rectangle, whose lower left corner is (0, 0)."
    )
    centre: Point = Field((0.5, 0.5), description="Centre of a disc.")
    radius: Positive = Field(0.5, description="Radius of a disc.")
    vertices: list[Point] | None = Field(
        None, min_length=3, description="Outline of a polygon, as [x, y] pairs."
    )
    holes: list[list[Point]] = Field([], description="Outlines of the holes in a polygon.")
    mesh: InputPath | None = Field(None, description="A gmsh or XDMF file of triangles, in place of `shape`.")
    scale: Positive = Field(
        1.0, description="Factor that turns the file's coordinates into units of `material.length`."
    )
    degree: Whole = Field(
        1, ge=1, le=2, description="Degree of the finite element: P1 or P2. `cells: auto` may raise it."
    )
    height: Positive | None = Field(
        None,
        description="For `model: full`: the depth of the well, which is then solved in three dimensions.",
    )
    layers: Whole | None = Field(
        None,
        ge=1,
        le=512,
        description=(
            "The number of mesh layers through `height`. By default they are as thick as the cells are wide."
        ),
    )
    core_radius: Positive | None = Field(
        None,
        description=(
            "For `model: director`: data this near a defect is left out. By default it is 2.5 cells."
        ),
    )

    @property
    def first_cells(self) -> int:
        if self.cells == "auto":
            # Quadratic elements have twice the nodes along each edge.
            return USUAL_CELLS // self.degree
        return self.cells

    def how_to_refine(self, cell_count: int, finer: float) -> str:
        if self.height:
            return f"Set {self._finer_setting(finer)}, or quote the shift as a systematic error."
        return super().how_to_refine(cell_count, finer)

    def _finer_setting(self, finer: float) -> str:
        if not self.mesh:
            return super()._finer_setting(finer)
        halvings = math.ceil(math.log2(finer))
        return f"domain.refine to {self.refine + halvings}"

    @model_validator(mode="after")
    def _keys_fit_the_shape(self) -> Self:
        shape = "mesh" if self.mesh else self.shape
        unused = _keys_of_others(_KEYS_OF_SHAPE, shape)
        if self.is_automatic:
            unused.discard("cells")
        if self.mesh:
            unused.add("shape")
        self.refuse_unused(unused, f"on a {shape}")

        if self.height is None:
            self.refuse_unused({"layers"}, "without 'height'")
        elif self.is_automatic:
            raise ValueError("'cells: auto' grades only a plane, and 'height' needs a number of cells.")
        if shape == "rectangle" and self.size is None:
            raise ValueError("a rectangle needs 'size: [width, height]'.")
        if shape == "polygon" and self.vertices is None:
            raise ValueError("a polygon needs 'vertices: [[x, y], ...]'.")
        return self


class Vortex(Section):
    """A point round which the boundary's director winds."""

    centre: Point = Field(description="The position of the vortex.")
    degree: Whole = Field(1, description="Winding number of Q: twice the director's charge.")


class Condition(Section):
    """What sets Q on a part of the boundary."""

    kind: Literal["tangent", "normal", "angle", "vortex", "data", "free"] = Field(
        "tangent", description="What sets the director there."
    )
    order: Order = Field(
        1.0, description="The order |Q| on the walls, or its prior. With `bulk` it is that of the bulk."
    )
    ramp: Ramp = Field(
        0.06, description="Distance from a corner over which the order rises from 0, or its prior."
    )
    angle: Number | None = Field(
        None, description="The director's angle from the x axis; for vortices, an angle added to it."
    )
    angle_unit: AngleUnit | None = Field(None, description="Unit of `angle`.")
    centre: Point = Field((0.25, 0.75), description="Centre of one vortex.")
    degree: Whole = Field(1, description="Winding number of Q about `centre`: twice the director's charge.")
    vortices: list[Vortex] = Field([], description="Several vortices, in place of `centre` and `degree`.")
    neighbours: Whole | None = Field(
        None,
        ge=1,
        le=2000,
        description=(
            "For `kind: data`: how many observations give the first guess of each value. By default"
            " cross-validation chooses."
        ),
    )

    @property
    def radians(self) -> float:
        """`angle` in radians, which is 0 if it is not given."""
        angle = self.angle or 0.0
        return math.radians(angle) if self.angle_unit == "degrees" else angle

    @property
    def all_vortices(self) -> list[Vortex]:
        """The vortices, however they were given."""
        if self.vortices:
            return self.vortices
        if self.kind == "vortex":
            return [Vortex(centre=self.centre, degree=self.degree)]
        return []

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        self.refuse_unused(_keys_of_others(_KEYS_OF_KIND, self.kind), f"with kind '{self.kind}'")
        if self.vortices:
            self.refuse_unused({"centre", "degree"}, "beside 'vortices'")
        if self.kind == "angle" and self.angle is None:
            raise ValueError("kind 'angle' needs 'angle' and 'angle_unit'.")
        if self.angle and self.angle_unit is None:
            raise ValueError("add 'angle_unit: degrees' or 'angle_unit: radians'.")
        return self


class Boundary(Condition):
    """The condition on the whole boundary, and those on named parts of it."""

    corner_degrees: Positive = Field(
        30.0, lt=180, description="A sharper turn of the boundary than this is a corner."
    )
    groups: dict[str, Condition] = Field(
        {}, description="Other conditions on named parts of the boundary, with the keys above."
    )

    @model_validator(mode="after")
    def _groups_have_no_priors(self) -> Self:
        for name, group in self.groups.items():
            if isinstance(group.order, Uncertain) or isinstance(group.ramp, Uncertain):
                raise ValueError(
                    f"the group '{name}' cannot have a prior of its own. Give it to boundary.order or"
                    " boundary.ramp, which then holds for every group that leaves the key out."
                )
        return self

    @property
    def conditions(self) -> list[Condition]:
        """The default, then those of the groups, which inherit a prior or `bulk` unless they set the key."""
        defaults = {"order": self.order, "ramp": self.ramp}
        inheritable = {key for key, value in defaults.items() if isinstance(value, Uncertain | str)}
        conditions: list[Condition] = [self]
        for group in self.groups.values():
            unset = _KEYS_OF_KIND[group.kind] - group.model_fields_set
            inherited = {key: defaults[key] for key in inheritable & unset}
            conditions.append(group.model_copy(update=inherited))
        return conditions

    @property
    def largest_order(self) -> float:
        """The highest order on any wall, with the bulk's counted as 1."""
        given = [condition.order for condition in self.conditions if condition.kind != "free"]
        orders = [1.0 if order == "bulk" else float(order) for order in given]
        return max(orders, default=1.0)

    @property
    def uses_data(self) -> bool:
        """Whether any part of the boundary takes its values from the observations."""
        return any(condition.kind == "data" for condition in self.conditions)
