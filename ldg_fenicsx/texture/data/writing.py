"""Writing observations and solutions, as tables and pictures that read back the same, or for ParaView."""

from pathlib import Path
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.io.writing import replacing
from ldg_fenicsx.optics.tensors import COMPONENTS, biaxiality, director_and_order, tensor_from_components
from ldg_fenicsx.problem.equilibrium import SolvedState
from ldg_fenicsx.texture.data.texture import Texture


def write_observations(path: Path, observations: Texture) -> None:
    """Write a CSV at full precision: the place, the components or theta in radians, and any sigmas."""
    columns = dict(zip("xyz", observations.places.T, strict=False))
    if observations.content == "angle":
        values = {"theta": _theta(observations.q)}
    else:
        values = dict(zip(observations.components, observations.q.T, strict=True))
    columns |= values
    if observations.has_uncertainties:
        for number, name in enumerate(values):
            columns[f"sigma_{name}"] = observations.sigma[:, number]
    rows = np.column_stack(list(columns.values()))
    with replacing(path) as scratch:
        np.savetxt(scratch, rows, fmt="%.17g", delimiter=",", header=",".join(columns), comments="")


def retardance_beside(path: Path) -> Path:
    """Return the name of the picture of |Q| that goes with one of angles."""
    return path.with_stem(f"{path.stem}_retardance")


def write_picture(path: Path, observations: Texture) -> dict[str, Any]:
    """Write a whole grid, in rows from the top, as TIFF. Return the `data` section that reads it."""
    grid = observations.grid
    assert grid is not None
    columns, rows = np.ptp(grid.cells(observations.points), axis=0) + 1
    pixel_size = grid.spacing / grid.block
    left, top = grid.origin - grid.steps.sum(axis=0) / 2
    section: dict[str, Any] = {
        "file": path.name,
        "angle_sense": "counterclockwise",
        "pixel_size": pixel_size,
        "origin": np.round([-left / pixel_size, top / pixel_size], 9).tolist(),
    }
    if observations.light is not None:
        # The frames of a mosaic's analysers are woven into one picture again.
        side = grid.block
        frames = observations.light.T.reshape(-1, side, side, rows, columns)
        woven = frames.transpose(0, 3, 1, 4, 2)
        _write_tiff(path, woven.reshape(len(frames), rows * side, columns * side))
        return section

    q11, q12 = observations.q.T.reshape(2, rows, columns)
    _write_tiff(path, np.degrees(np.arctan2(q12, q11)) / 2)
    section["angle_unit"] = "degrees"
    if observations.content != "angle":
        retardance_path = retardance_beside(path)
        _write_tiff(retardance_path, np.hypot(q11, q12))
        section["retardance"] = retardance_path.name
        section["amplitude"] = "absolute"
    return section


def write_field(path: Path, found: SolvedState) -> None:
    """Write a solution as a table of its nodes and components, which can serve as data or as a state."""
    is_3d = found.points.shape[1] > 2
    table = Texture(
        points=found.points[:, :2],
        q=found.q,
        sigma=np.ones_like(found.q),
        components=COMPONENTS[: found.q.shape[1]],
        heights=found.points[:, 2] if is_3d else None,
    )
    write_observations(path, table)


def write_vtu(path: Path, found: SolvedState) -> None:
    """Write a solution with its director and its order, for ParaView."""
    import meshio

    fields = dict(zip(COMPONENTS, found.q.T, strict=False))
    if len(fields) == len(COMPONENTS):
        fields["director"], fields["s"] = director_and_order(found.q)
        fields["Q"] = tensor_from_components(found.q).reshape(-1, 9)
        fields["biaxiality"] = biaxiality(found.q)
    else:
        theta = _theta(found.q)
        fields["s"] = np.hypot(fields["Q11"], fields["Q12"])
        fields["director"] = np.column_stack([np.cos(theta), np.sin(theta), np.zeros_like(theta)])
    missing_axes = 3 - found.points.shape[1]
    points = np.pad(found.points, [(0, 0), (0, missing_axes)])
    cell_type = "triangle" if found.triangles.shape[1] == 3 else "tetra"
    with replacing(path) as scratch:
        meshio.Mesh(points, [(cell_type, found.triangles)], fields).write(scratch, "vtu")


def _theta(q: Floats) -> Floats:
    """Return the director's angle in radians, from Q11 and Q12 as (point, 2)."""
    return np.arctan2(q[:, 1], q[:, 0]) / 2


def _write_tiff(path: Path, picture: Floats) -> None:
    import tifffile

    with replacing(path) as scratch:
        tifffile.imwrite(scratch, picture.squeeze().astype(np.float32), photometric="minisblack")
