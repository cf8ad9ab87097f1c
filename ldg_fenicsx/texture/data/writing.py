"""Observations as a table or a picture that reads back the same."""

from pathlib import Path
from typing import Any

import numpy as np

from ldg_fenicsx.io.writing import replacing
from ldg_fenicsx.optics.tensors import COMPONENTS, biaxiality, director_and_order, tensor_from_components
from ldg_fenicsx.problem.equilibrium import SolvedState
from ldg_fenicsx.texture.data.texture import Texture


def write_observations(path: Path, observations: Texture) -> None:
    """Write a CSV at full precision: the place, the components or theta in radians, and any sigmas."""
    q, sigma = observations.q.T, observations.sigma.T
    if observations.kind == "angle":
        values, sigmas = {"theta": np.arctan2(q[1], q[0]) / 2}, {"sigma_theta": sigma[0]}
    else:
        values = dict(zip(observations.components, q, strict=True))
        sigmas = {f"sigma_{name}": row for name, row in zip(values, sigma, strict=True)}
    columns = values | sigmas if observations.has_uncertainties else values
    rows = np.column_stack([observations.places, *columns.values()])
    header = ",".join([*"xyz"[: observations.places.shape[1]], *columns])
    with replacing(path) as scratch:
        np.savetxt(scratch, rows, fmt="%.17g", delimiter=",", header=header, comments="")


def retardance_beside(path: Path) -> Path:
    """Return the name of the picture of |Q| that goes with one of angles."""
    return path.with_stem(f"{path.stem}_retardance")


def write_picture(path: Path, observations: Texture) -> dict[str, Any]:
    """Write a whole grid, in rows from the top, as TIFF. Return the `data` section that reads it."""
    import tifffile

    grid = observations.grid
    assert grid is not None
    columns, rows = np.ptp(grid.cells(observations.points), axis=0) + 1
    pixel, (left, top) = grid.spacing / grid.block, grid.origin - grid.steps.sum(axis=0) / 2
    section: dict[str, Any] = {"file": path.name, "angle_sense": "counterclockwise", "pixel_size": pixel}
    section["origin"] = np.round([-left / pixel, top / pixel], 9).tolist()
    if observations.light is not None:
        frames = observations.light.T.reshape(-1, grid.block, grid.block, rows, columns)
        pictures = {path: frames.transpose(0, 3, 1, 4, 2).reshape(len(frames), rows * grid.block, -1)}
    else:
        q11, q12 = observations.q.T.reshape(2, rows, columns)
        pictures, section["angle_unit"] = {path: np.degrees(np.arctan2(q12, q11)) / 2}, "degrees"
        if observations.kind != "angle":
            pictures[retardance_beside(path)] = np.hypot(q11, q12)
            section |= {"retardance": retardance_beside(path).name, "amplitude": "absolute"}
    for name, picture in pictures.items():
        with replacing(name) as scratch:
            tifffile.imwrite(scratch, picture.squeeze().astype(np.float32), photometric="minisblack")
    return section


def write_field(path: Path, found: SolvedState) -> None:
    """Write a solution as a table of its nodes and components, which can serve as data or as a state."""
    heights, names = found.points[:, 2] if found.points.shape[1] > 2 else None, COMPONENTS[: found.q.shape[1]]
    table = Texture(found.points[:, :2], found.q, np.ones_like(found.q), components=names, heights=heights)
    write_observations(path, table)


def write_vtu(path: Path, found: SolvedState) -> None:
    """Write a solution with its director and its order, for ParaView."""
    import meshio

    data = dict(zip(COMPONENTS, found.q.T, strict=False))
    if len(data) == len(COMPONENTS):
        data["director"], data["s"] = director_and_order(found.q)
        data |= {"Q": tensor_from_components(found.q).reshape(-1, 9), "biaxiality": biaxiality(found.q)}
    else:
        theta = np.arctan2(data["Q12"], data["Q11"]) / 2
        data["s"] = np.hypot(data["Q11"], data["Q12"])
        data["director"] = np.column_stack([np.cos(theta), np.sin(theta), np.zeros_like(theta)])
    points = np.pad(found.points, [(0, 0), (0, 3 - found.points.shape[1])])
    cells = ("triangle" if found.triangles.shape[1] == 3 else "tetra", found.triangles)
    with replacing(path) as scratch:
        meshio.Mesh(points, [cells], data).write(scratch, "vtu")
