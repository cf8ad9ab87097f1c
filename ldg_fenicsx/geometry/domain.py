"""The mesh that a config's `domain` describes."""

from dataclasses import replace

import numpy as np

from ldg_fenicsx.config.domain import Domain
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.mesh import MAX_TRIANGLES, Mesh, rectangle_mesh
from ldg_fenicsx.geometry.mesh_files import read_mesh
from ldg_fenicsx.geometry.shapes import disc_mesh, polygon_mesh, polygon_triangle_count
from ldg_fenicsx.geometry.space import Space


def first_space(domain: Domain) -> Space:
    """Return the space that a domain has, or that an automatic mesh starts from."""
    return Space(build_mesh(domain), domain.degree)


def build_mesh(domain: Domain) -> Mesh:
    """Return the domain's first mesh."""
    refine, cells = domain.refine, domain.first_cells
    if domain.shape == "disc":
        # Meshed afresh, so that the rim approaches the circle.
        _check_size(2 * cells**2 * 4**refine)
        return disc_mesh(domain.centre, domain.radius, cells * 2**refine)
    if domain.mesh:
        mesh = read_mesh(domain.mesh)
        mesh = replace(mesh, vertices=mesh.vertices * domain.scale)
    elif domain.vertices:
        mesh = polygon_mesh(domain.vertices, domain.holes, cells)
    else:
        size = domain.size or (1.0, 1.0)
        _check_size(2 * cells**2 * max(size) / min(size))
        mesh = rectangle_mesh(size, cells, domain.diagonal)
    _check_size(len(mesh.triangles) * 4**refine)
    for _ in range(refine):
        mesh = mesh.refined()
    return mesh


def triangle_count(domain: Domain) -> float:
    """Return about how many triangles the first mesh has. Only a mesh file is read to find out."""
    if domain.mesh:
        count = float(len(read_mesh(domain.mesh).triangles))
    elif domain.vertices:
        count = polygon_triangle_count(domain.vertices, domain.first_cells)
    else:
        size = domain.size or (1.0, 1.0)
        count = (1.5 if domain.shape == "disc" else 2) * domain.first_cells**2 * max(size) / min(size)
    _check_size(count * 4**domain.refine)
    return count * 4**domain.refine


def refined_mesh(domain: Domain, mesh: Mesh) -> Mesh:
    """Return a mesh of the domain with half the size of the given one."""
    _check_size(4 * len(mesh.triangles))
    if domain.shape == "disc" and not domain.is_automatic:
        return disc_mesh(domain.centre, domain.radius, 2 * len(mesh.groups["rim"]) // 3)
    return snapped(mesh.refined(), domain)


def snapped(mesh: Mesh, domain: Domain) -> Mesh:
    """Return a refined mesh with the new vertices of a disc's rim moved out onto the circle."""
    if domain.shape != "disc":
        return mesh
    vertices, rim = mesh.vertices.copy(), mesh.boundary_edges[:, 0]
    offsets = vertices[rim] - domain.centre
    vertices[rim] = domain.centre + domain.radius * offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    return replace(mesh, vertices=vertices)


def quadratic_space(domain: Domain, first: Mesh) -> Space:
    """Return the P2 space that follows the first, linear one; where we make the mesh, with as many nodes."""
    if domain.mesh or domain.shape in ("data", "disc"):
        return Space(first, 2)
    return Space(build_mesh(domain.model_copy(update={"cells": domain.first_cells // 2})), 2)


def _check_size(triangles: float) -> None:
    if triangles > MAX_TRIANGLES:
        raise InputError(
            f"domain: the mesh would have {triangles:,.0f} triangles, over the limit of {MAX_TRIANGLES:,}. "
            "Lower 'cells' or 'refine'."
        )
