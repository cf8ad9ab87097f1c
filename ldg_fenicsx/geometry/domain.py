"""The mesh that a config's `domain` describes."""

from dataclasses import replace

from ldg_fenicsx.config.domain import Domain
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.mesh import MAX_TRIANGLES, Mesh, rectangle_mesh
from ldg_fenicsx.geometry.mesh_files import read_mesh
from ldg_fenicsx.geometry.shapes import disc_mesh, polygon_mesh


def build_mesh(domain: Domain, *, refine: int = 0) -> Mesh:
    """The domain's mesh, with its size halved `refine` more times."""
    refine += domain.refine
    if domain.shape == "disc":
        # Meshed afresh, so that the rim approaches the circle.
        _check_size(2 * domain.cells**2 * 4**refine)
        return disc_mesh(domain.centre, domain.radius, domain.cells * 2**refine)
    if domain.mesh:
        mesh = read_mesh(domain.mesh)
        mesh = replace(mesh, vertices=mesh.vertices * domain.scale)
    elif domain.vertices:
        mesh = polygon_mesh(domain.vertices, domain.holes, domain.cells)
    else:
        size = domain.size or (1.0, 1.0)
        _check_size(2 * domain.cells**2 * max(size) / min(size))
        mesh = rectangle_mesh(size, domain.cells, domain.diagonal)
    _check_size(len(mesh.triangles) * 4**refine)
    for _ in range(refine):
        mesh = mesh.refined()
    return mesh


def _check_size(triangles: float) -> None:
    if triangles > MAX_TRIANGLES:
        raise InputError(
            f"domain: the mesh would have {triangles:,.0f} triangles, over the limit of {MAX_TRIANGLES:,}. "
            "Lower 'cells' or 'refine'."
        )
