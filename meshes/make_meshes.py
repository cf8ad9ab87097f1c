"""Write the bundled meshes as gmsh 2.2 text: python meshes/make_meshes.py [FOLDER]."""

import sys
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np

from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.shapes import polygon_mesh


def regrouped(mesh: Mesh, **parts: list[str]) -> Mesh:
    groups = {name: np.vstack([mesh.groups[old] for old in olds]) for name, olds in parts.items()}
    return replace(mesh, groups=groups)


def ellipse_points(a: float, b: float, count: int) -> np.ndarray:
    """Equally spaced along the ellipse with semi-axes a and b."""
    angles = np.linspace(0, 2 * np.pi, 4001)
    arc = np.cumulative_sum(
        np.abs(np.diff(a * np.cos(angles) + 1j * b * np.sin(angles))), include_initial=True
    )
    chosen = np.interp(np.arange(count) * arc[-1] / count, arc, angles)
    return np.column_stack([a * np.cos(chosen), b * np.sin(chosen)])


def l_shape() -> Mesh:
    mesh = polygon_mesh([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)], [], 24)
    return regrouped(
        mesh, bottom=["side1"], right=["side2"], notch=["side3", "side4"], top=["side5"], left=["side6"]
    )


def square_with_hole() -> Mesh:
    mesh = polygon_mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [0.5 + ellipse_points(0.2, 0.2, 32)], 24)
    return regrouped(mesh, bottom=["side1"], right=["side2"], top=["side3"], left=["side4"], hole=["hole1"])


def ellipse() -> Mesh:
    mesh = polygon_mesh(ellipse_points(0.75, 0.5, 80), [], 20)
    return regrouped(mesh, rim=list(mesh.groups))


def write_gmsh(mesh: Mesh, path: Path) -> None:
    cells = [("line", edges) for edges in mesh.groups.values()] + [("triangle", mesh.triangles)]
    tags = [np.full(len(block), tag) for tag, (_, block) in enumerate(cells, 1)]
    names = {name: [tag, 1] for tag, name in enumerate(mesh.groups, 1)} | {"domain": [len(cells), 2]}
    points = np.pad(mesh.vertices.round(12) + 0.0, [(0, 0), (0, 1)])  # Adding zero turns -0 into 0.
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    meshio.gmsh.write(
        path,
        meshio.Mesh(points, cells, cell_data=data, field_data=names),
        "2.2",
        binary=False,
        float_fmt=".12g",
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for make in (l_shape, square_with_hole, ellipse):
        write_gmsh(make(), folder / f"{make.__name__}.msh")
