"""What is known before the first draw, and how it is laid out in a file."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.runs.hdf5 import document

# Arrays by their path in a file, each with the names of its dimensions.
type Variables = dict[str, tuple[tuple[str, ...], Any]]


@dataclass(frozen=True, eq=False)
class Study:
    config: dict[str, Any]  # resolved
    record: dict[str, Any]  # the state, the priors, the best fit and the sampler, as JSON holds them
    space: Space
    observations: Observations
    best_field: Floats

    @cached_property
    def predicted(self) -> Floats:
        """The best fit at the observations' points."""
        return self.record["scale"] * self.space.evaluate(self.best_field, self.observations.points)

    def variables(self) -> Variables:
        return {
            "observed_data/points": (("observation", "axis"), self.observations.points),
            "observed_data/Q": (("observation", "component"), self.observations.q),
            "observed_data/sigma": (("observation", "component"), self.observations.sigma),
            "mesh/vertices": (("vertex", "axis"), self.space.mesh.vertices),
            "mesh/triangles": (("triangle", "corner"), self.space.mesh.triangles),
            "fields/points": (("node", "axis"), self.space.nodes),
            "fields/best": (("node", "component"), self.best_field),
        }

    @classmethod
    def read(cls, file: h5py.File) -> "Study":
        config, record = document(file, "config"), document(file, "study")
        points, q, sigma = (file[f"observed_data/{name}"][()] for name in ("points", "Q", "sigma"))
        mesh = Mesh(file["mesh/vertices"][()], file["mesh/triangles"][()].astype(np.int64))
        observations = Observations(points, q, sigma, record["kind"], record["has_uncertainties"])
        return cls(
            config, record, Space(mesh, config["domain"]["degree"]), observations, file["fields/best"][()]
        )
