"""Which of the observations a fit uses: those in or about the domain, and outside the cores of defects."""

from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.geometry.outline import depth_inside
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.optics.tensors import COMPONENTS
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture
from ldg_fenicsx.texture.measurement.effects import usable_pixels
from ldg_fenicsx.texture.models.model import TextureModel

_FEWEST_POINTS = 3
# The least share of the domain's size that data must span.
_SPECK = 0.01
# In cells of the data's grid. So near a wall, a picture that is not yet placed may show what lies beyond.
_RIM = 2


def within_domain(found: Texture, config: TextureConfig, space: TriangleSpace) -> Texture:
    """Return the observations in the domain, and with an instrument those in a margin round it too."""
    source = (config.data and config.data.file) or "data.synthetic"
    inside = usable_pixels(config, found, space.mesh)
    inside = space.locate(found.points).inside if inside is None else inside
    lost = int((~inside).sum())
    is_placed_by_us = config.data and (config.data.synthetic or config.data.find_domain)
    if inside.sum() < max(0 if is_placed_by_us else lost, _FEWEST_POINTS):
        raise InputError(
            f"{source}: only {inside.sum():,} of {len(inside):,} points lie in the domain. They span "
            f"{span_of(found.points)}, and the domain {span_of(space.nodes)}. "
            "Set data.pixel_size and data.origin, data.fill_domain, data.find_domain or data.crop, or change"
            " 'domain'."
        )
    kept = found.select(inside)
    if not kept.fitted.any():
        raise InputError(f"{source}: Q is zero at every point in the domain. Check its placement.")
    if (np.ptp(kept.points, axis=0) / np.ptp(space.mesh.bounds, axis=0)).max() < _SPECK:
        raise InputError(
            f"{source}: the points span only {span_of(kept.points)}, a speck of the domain"
            f" {span_of(space.nodes)}. Give their unit with data.length_unit and material.length, or"
            " set data.fill_domain."
        )
    if not lost or is_placed_by_us:
        return kept
    where = "outside the domain" + " or in cut blocks" * bool(config.imaging and found.footprint is not None)
    message = f"{lost:,} of {len(inside):,} points lie {where} and were left out."
    return replace(kept, notices=(*kept.notices, Notice("points_dropped", message)))


def without_cores(observations: Texture, model: TextureModel) -> Texture:
    """Return the observations that lie where the model holds, with a note if some do not."""
    is_kept = model.describes(observations)
    if model.config.domain.shape == "data":
        is_kept &= model.space.locate(observations.points).inside
    if is_kept.all():
        return observations
    if is_kept.sum() < _FEWEST_POINTS:
        raise InputError("all of the data lies in the cores of defects. Lower domain.core_radius.")
    message = (
        f"{(~is_kept).sum():,} of {len(is_kept):,} points lie in the cores of defects and were left out."
    )
    return replace(
        observations.select(is_kept), notices=(*observations.notices, Notice("cores_cut", message))
    )


def as_guide(observations: Texture, config: TextureConfig, space: TriangleSpace) -> Texture | None:
    """Return the observations in which to look for defects and states, if they show the director."""
    if not set(IN_PLANE) <= set(observations.components):
        if config.boundary.uses_data or config.state == "data":
            raise InputError(
                "A boundary or a state that is taken from the data needs both Q11 and Q12 in it."
            )
        return None
    if observations.components != COMPONENTS:
        observations = observations.of_components(IN_PLANE)
    microscope, frames = config.microscope, observations.frames
    if frames and microscope and (not frames.show_the_director or (microscope.retardance or 0) > 0.5):
        if config.boundary.uses_data or config.state == "data":
            raise InputError(
                "data.microscope: these frames leave each pixel's director open, and with no wall to settle"
                " it splay cannot be told from bend. Add frames with a wave plate, of a cell below half a"
                " wave."
            )
        return None
    if config.imaging is None or config.boundary.uses_data or observations.grid is None:
        return observations
    is_deep = depth_inside(space.mesh, observations.points)[0] > _RIM * observations.grid.spacing
    return observations.select(is_deep) if is_deep.sum() > len(is_deep) / 10 else observations


def span_of(points: Floats) -> str:
    """Return the bounding box of some points as text."""
    (left, bottom), (right, top) = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    return f"[{left:.4g}, {right:.4g}] × [{bottom:.4g}, {top:.4g}]"
