"""The mesh that a config's `domain` describes."""

from dataclasses import replace
from typing import Any

import numpy as np

from ldg_fenicsx.config.domain import Domain
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.layers import Layers
from ldg_fenicsx.geometry.mesh import MAX_TRIANGLES, Mesh, rectangle_mesh
from ldg_fenicsx.geometry.mesh_files import read_mesh
from ldg_fenicsx.geometry.shapes import disc_mesh, polygon_mesh, polygon_size
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.geometry.stack import Stack

_PRACTICAL_TRIANGLES = 1e6


def first_space(domain: Domain) -> Space:
    """Return the space that a domain has, or that an automatic mesh starts from."""
    mesh = build_mesh(domain)
    if domain.height is None:
        return Space(mesh, domain.degree)
    return Layers(
        mesh, domain.degree, domain.height, layer_count(domain, mesh.areas.sum(), len(mesh.triangles))
    )


def layer_count(domain: Domain, area: float, triangles: float) -> int:
    """Return the number of layers of a deep well, whose plan has this area and so many triangles."""
    assert domain.height is not None
    halvings = 2**domain.refine
    return halvings * (
        domain.layers or max(2, round(domain.height / np.sqrt(2 * area / triangles) / halvings))
    )


def node_count(domain: Domain) -> float:
    """Return about how many nodes the first space has."""
    triangles, area = _triangles_and_area(domain)
    levels = domain.degree * layer_count(domain, area, triangles) + 1 if domain.height else 1
    return triangles / 2 * domain.degree**2 * levels


def refined_space(domain: Domain, space: Space) -> Space:
    """Return a space of the domain with half the mesh size of the given one."""
    finer = replace(space, mesh=_refined_mesh(domain, space.mesh))
    return replace(finer, layers=2 * finer.layers) if isinstance(finer, Layers) else finer


def how_to_refine(domain: Domain, space: Space, finer: float) -> str:
    """Return a sentence on what to set for a mesh that is so many times finer."""
    even = f"domain.cells to about {int(np.ceil(domain.first_cells * finer))}"
    if domain.mesh:
        even = f"domain.refine to {domain.refine + int(np.ceil(np.log2(finer)))}"
    if domain.height:
        return f"Set {even}, or quote the shift as a systematic error."
    advice = "Set domain.cells to auto, which refines the mesh where it matters"
    if finer**2 * len(space.cells) > _PRACTICAL_TRIANGLES:
        return f"{advice}: an even one would have to be about {finer:,.0f} times finer."
    return f"{advice}, or {even}."


def restored_space(mesh: Mesh, record: dict[str, Any]) -> Space:
    """Return the space that `Space.record` described."""
    kinds: dict[str, Any] = {kind.__name__: kind for kind in (Space, Stack, Layers)}
    return kinds[record["kind"]](mesh, **{key: value for key, value in record.items() if key != "kind"})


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


def _triangles_and_area(domain: Domain) -> tuple[float, float]:
    """Those of the first mesh, roughly. Only a mesh file is read to find out."""
    cells, size = domain.first_cells, domain.size or (1.0, 1.0)
    if domain.mesh:
        mesh = read_mesh(domain.mesh)
        count, area = float(len(mesh.triangles)), float(mesh.areas.sum()) * domain.scale**2
    elif domain.vertices:
        count, area = polygon_size(domain.vertices, cells)
    elif domain.shape == "disc":
        count, area = 1.5 * cells**2, np.pi * domain.radius**2
    else:
        count, area = 2 * cells**2 * max(size) / min(size), size[0] * size[1]
    _check_size(count * 4**domain.refine)
    return count * 4**domain.refine, area


def _refined_mesh(domain: Domain, mesh: Mesh) -> Mesh:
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
