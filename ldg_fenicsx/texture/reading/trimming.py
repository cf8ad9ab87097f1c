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
from ldg_fenicsx.texture.measurement.pixels import usable_pixels
from ldg_fenicsx.texture.models.model import TextureModel

_MIN_POINTS = 3
# As a share of the domain's size: the least that the data must span.
_MIN_SPAN = 0.01
# In cells of the data's grid. So near a wall, a picture that is not yet placed may show what lies beyond.
_RIM = 2


def within_domain(found: Texture, config: TextureConfig, space: TriangleSpace) -> Texture:
    """Return the observations in the domain, and with an instrument those in a margin round it too.

    Raises:
        InputError: The data seems to be misplaced: little of it is left, or it is zero or tiny.
    """
    source = (config.data and config.data.file) or "data.synthetic"
    is_inside = usable_pixels(config, found, space.mesh)
    if is_inside is None:
        is_inside = space.locate(found.points).inside
    kept_count = int(is_inside.sum())
    lost_count = len(is_inside) - kept_count
    # Data that this program has placed may have a wide margin, whose loss is no sign of a mistake.
    is_placed_by_user = not (config.data and (config.data.synthetic or config.data.find_domain))
    if kept_count < _MIN_POINTS or (is_placed_by_user and kept_count < lost_count):
        raise InputError(
            f"{source}: only {kept_count:,} of {len(is_inside):,} points lie in the domain. They span "
            f"{span_of(found.points)}, and the domain {span_of(space.nodes)}. "
            "Set data.pixel_size and data.origin, data.fill_domain, data.find_domain or data.crop, or change"
            " 'domain'."
        )

    kept = found.select(is_inside)
    if not kept.fitted.any():
        raise InputError(f"{source}: Q is zero at every point in the domain. Check its placement.")
    relative_spans = np.ptp(kept.points, axis=0) / np.ptp(space.mesh.bounds, axis=0)
    if relative_spans.max() < _MIN_SPAN:
        raise InputError(
            f"{source}: the points span only {span_of(kept.points)}, a speck of the domain"
            f" {span_of(space.nodes)}. Give their unit with data.length_unit and material.length, or"
            " set data.fill_domain."
        )
    if not (lost_count and is_placed_by_user):
        return kept

    where = "outside the domain"
    if config.imaging and found.footprint is not None:
        where += " or in cut blocks"
    message = f"{lost_count:,} of {len(is_inside):,} points lie {where} and were left out."
    return replace(kept, notices=(*kept.notices, Notice("points_dropped", message)))


def without_cores(observations: Texture, model: TextureModel) -> Texture:
    """Return the observations that lie where the model holds, with a note if some do not."""
    is_kept = model.describes(observations)
    if model.config.domain.shape == "data":
        is_kept &= model.space.locate(observations.points).inside
    if is_kept.all():
        return observations
    if is_kept.sum() < _MIN_POINTS:
        raise InputError("all of the data lies in the cores of defects. Lower domain.core_radius.")

    kept = observations.select(is_kept)
    lost_count = len(observations) - len(kept)
    message = f"{lost_count:,} of {len(observations):,} points lie in the cores of defects and were left out."
    return replace(kept, notices=(*kept.notices, Notice("cores_cut", message)))


def as_guide(observations: Texture, config: TextureConfig, space: TriangleSpace) -> Texture | None:
    """Return the observations in which to look for defects and states, if they show the director.

    Raises:
        InputError: They do not show it, and the config takes its boundary or its state from them.
    """
    is_required = config.boundary.uses_data or config.state == "data"
    if not set(IN_PLANE) <= set(observations.components):
        if is_required:
            raise InputError(
                "A boundary or a state that is taken from the data needs both Q11 and Q12 in it."
            )
        return None
    if observations.components != COMPONENTS:
        observations = observations.of_components(IN_PLANE)
    if _is_director_ambiguous(observations, config):
        if is_required:
            raise InputError(
                "data.microscope: these frames leave each pixel's director open, and with no wall to settle"
                " it splay cannot be told from bend. Add frames with a wave plate, of a cell below half a"
                " wave."
            )
        return None
    if config.imaging is None or config.boundary.uses_data or observations.grid is None:
        return observations

    depth, _ = depth_inside(space.mesh, observations.points)
    is_deep = depth > _RIM * observations.grid.spacing
    has_enough_left = is_deep.sum() > len(is_deep) / 10
    return observations.select(is_deep) if has_enough_left else observations


def span_of(points: Floats) -> str:
    """Return the bounding box of some points as text."""
    left, bottom = points[:, :2].min(axis=0)
    right, top = points[:, :2].max(axis=0)
    return f"[{left:.4g}, {right:.4g}] × [{bottom:.4g}, {top:.4g}]"


def _is_director_ambiguous(observations: Texture, config: TextureConfig) -> bool:
    """Tell whether the data is a microscope's frames that more than one director would explain."""
    frames = observations.frames
    microscope = config.microscope
    if not (frames and microscope):
        return False
    is_over_half_wave = (microscope.retardance or 0) > 0.5
    return is_over_half_wave or not frames.show_the_director
