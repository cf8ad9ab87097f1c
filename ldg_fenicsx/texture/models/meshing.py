"""The mesh and the function space that a config's `domain` describes."""

from dataclasses import replace

import numpy as np

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.layers import Layers
from ldg_fenicsx.geometry.mesh import MAX_TRIANGLES, Mesh, rectangle_mesh
from ldg_fenicsx.geometry.mesh_files import read_mesh
from ldg_fenicsx.geometry.shapes import disc_mesh, polygon_mesh, polygon_size
from ldg_fenicsx.geometry.space import StoredSpace
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.texture.config.domain import TextureDomain

_MIN_LAYERS = 2
_UNIT_SQUARE = (1.0, 1.0)


def build_mesh(domain: TextureDomain) -> Mesh:
    """Return the domain's first mesh, or raise `InputError` if it would be too large."""
    cells = domain.first_cells
    refinements = domain.refine
    if domain.shape == "disc":
        # Meshed afresh, so that the rim approaches the circle.
        _check_size(2 * cells**2 * 4**refinements)
        return disc_mesh(domain.centre, domain.radius, cells * 2**refinements)

    if domain.mesh:
        mesh = read_mesh(domain.mesh)
        mesh = replace(mesh, vertices=mesh.vertices * domain.scale)
    elif domain.vertices:
        mesh = polygon_mesh(domain.vertices, domain.holes, cells)
    else:
        size = domain.size or _UNIT_SQUARE
        _check_size(_rectangle_triangles(size, cells))
        mesh = rectangle_mesh(size, cells, domain.diagonal)

    _check_size(len(mesh.triangles) * 4**refinements)
    for _ in range(refinements):
        mesh = mesh.refined()
    return mesh


def first_space(domain: TextureDomain) -> TriangleSpace:
    """Return the space that a domain has, or that an automatic mesh starts from."""
    mesh = build_mesh(domain)
    if domain.height is None:
        return TriangleSpace(mesh, domain.degree)
    layers = _layer_count(domain, mesh.areas.sum(), len(mesh.triangles))
    return Layers(mesh, domain.degree, domain.height, layers)


def node_count(domain: TextureDomain) -> float:
    """Return about how many nodes the first space has."""
    triangles, area = _triangles_and_area(domain)
    # A large mesh has half as many vertices as triangles.
    nodes_per_level = triangles / 2 * domain.degree**2
    if not domain.height:
        return nodes_per_level
    levels = domain.degree * _layer_count(domain, area, triangles) + 1
    return nodes_per_level * levels


def quadratic_space(domain: TextureDomain, first: Mesh) -> TriangleSpace:
    """Return the P2 space that follows the first, linear one.

    A rectangle or a polygon is meshed again with half the cells, so that it has as many nodes as before.
    """
    if domain.mesh or domain.shape in ("data", "disc"):
        return TriangleSpace(first, degree=2)
    coarser = domain.model_copy(update={"cells": domain.first_cells // 2})
    return TriangleSpace(build_mesh(coarser), degree=2)


def refined_space(domain: TextureDomain, space: TriangleSpace) -> TriangleSpace:
    """Return a space of the domain with half the mesh size of the given one."""
    mesh = _refined_mesh(domain, space.mesh)
    if isinstance(space, Layers):
        return replace(space, mesh=mesh, layers=2 * space.layers)
    return replace(space, mesh=mesh)


def snapped(mesh: Mesh, domain: TextureDomain) -> Mesh:
    """Return a refined mesh with the new vertices of a disc's rim moved out onto the circle."""
    if domain.shape != "disc":
        return mesh
    vertices = mesh.vertices.copy()
    rim = mesh.boundary_edges[:, 0]
    offsets = vertices[rim] - domain.centre
    radii = np.linalg.norm(offsets, axis=1, keepdims=True)
    vertices[rim] = domain.centre + domain.radius * offsets / radii
    return replace(mesh, vertices=vertices)


def _layer_count(domain: TextureDomain, area: float, triangles: float) -> int:
    """Return the number of layers of a deep well. By default they are as thick as the triangles are wide.

    Args:
        domain: The config's domain, which has a height.
        area: The area of its plan.
        triangles: The number of triangles in the plan, after `domain.refine`.
    """
    assert domain.height is not None
    refinement = 2**domain.refine
    if domain.layers:
        return refinement * domain.layers
    cell_size = np.sqrt(2 * area / triangles)
    before_refinement = round(domain.height / cell_size / refinement)
    return refinement * max(_MIN_LAYERS, before_refinement)


def _triangles_and_area(domain: TextureDomain) -> tuple[float, float]:
    """Return the first mesh's number of triangles and its area, roughly, without meshing a shape."""
    cells = domain.first_cells
    if domain.mesh:
        mesh = read_mesh(domain.mesh)
        count = float(len(mesh.triangles))
        area = float(mesh.areas.sum()) * domain.scale**2
    elif domain.vertices:
        count, area = polygon_size(domain.vertices, cells)
    elif domain.shape == "disc":
        count = 1.5 * cells**2
        area = np.pi * domain.radius**2
    else:
        size = domain.size or _UNIT_SQUARE
        count = _rectangle_triangles(size, cells)
        area = size[0] * size[1]
    count *= 4**domain.refine
    _check_size(count)
    return count, area


def _rectangle_triangles(size: tuple[float, float], cells: int) -> float:
    return 2 * cells**2 * max(size) / min(size)


def _refined_mesh(domain: TextureDomain, mesh: Mesh) -> Mesh:
    _check_size(4 * len(mesh.triangles))
    if domain.shape == "disc" and not domain.is_automatic:
        # A disc's rim has three edges for each cell across it.
        finer_cells = 2 * len(mesh.groups["rim"]) // 3
        return disc_mesh(domain.centre, domain.radius, finer_cells)
    return snapped(mesh.refined(), domain)


def _check_size(triangles: float) -> None:
    if triangles > MAX_TRIANGLES:
        raise InputError(
            f"domain: the mesh would have {triangles:,.0f} triangles, over the limit of {MAX_TRIANGLES:,}. "
            "Lower 'cells' or 'refine'."
        )


def restored_space(stored: StoredSpace) -> TriangleSpace:
    """Return the flat or the deep space of which this was stored."""
    mesh = Mesh(stored.vertices, stored.cells, dict(stored.groups))
    arguments = dict(stored.record)
    space_class = Layers if arguments.pop("kind") == "Layers" else TriangleSpace
    return space_class(mesh, **arguments)
