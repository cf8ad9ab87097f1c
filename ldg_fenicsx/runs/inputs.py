"""All that a config refers to, read and checked. No solve is needed for it, nor DOLFINx."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.data import Data
from ldg_fenicsx.config.loading import refuse_sweep
from ldg_fenicsx.config.parameters import MODEL_RANGES, NOISE_RANGE, SCALE_RANGE, Inferred, Range
from ldg_fenicsx.config.schema import Config, SavedState
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.data.reading import read_observations
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.geometry.boundary import BoundaryValues, boundary_values
from ldg_fenicsx.geometry.domain import build_mesh
from ldg_fenicsx.geometry.smoothing import Smoother
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.material import reduced_parameters

_FEWEST_POINTS = 3


class Inputs:
    def __init__(self, config: Config) -> None:
        self.config = refuse_sweep(config)
        self.synthetic = config.data.synthetic if config.data else None
        self.space = self.refined_space(0)
        self.boundary = self.boundary_on(self.space)
        self.order = config.boundary.largest_order
        if config.boundary.uses_data:
            self.order = float(np.linalg.norm(self.boundary.values, axis=1).max()) or 1.0
        self.ranges = {
            name: MODEL_RANGES[name].on(self.space.mesh.extent, self.order)
            for name in config.parameters.of_model
        }
        self.typical = np.log([span.typical for span in self.ranges.values()])
        self._check_states()

    def refined_space(self, times: int) -> Space:
        return Space(build_mesh(self.config.domain, refine=times), self.config.domain.degree)

    def boundary_on(self, space: Space) -> BoundaryValues:
        boundary = self.config.boundary
        return boundary_values(space, boundary, _smoother(self.measured) if boundary.uses_data else None)

    @cached_property
    def measured(self) -> Observations:
        """The data file's points within the domain."""
        data, material = self.config.data, self.config.material
        if data is None:
            raise InputError(
                "The config has no 'data'. Add 'data: {file: q.csv}' or 'data: {synthetic: {alpha: 0.004,"
                " beta: 1}}'."
            )
        found = read_observations(
            data, bounds=self.space.mesh.bounds, length=material.length if material else None
        )
        inside = self.space.locate(found.points).inside
        lost = int((~inside).sum())
        if inside.sum() < max(lost, _FEWEST_POINTS):
            raise InputError(
                f"{data.file}: only {inside.sum():,} of {len(inside):,} points lie in the domain. They span "
                f"{_span(found.points)}, and the domain {_span(self.space.nodes)}. "
                "Set data.pixel_size and data.origin, data.fill_domain or data.crop, or change 'domain'."
            )
        notices = list(found.notices)
        if lost:
            notices.append(
                Notice(
                    "points_dropped",
                    f"{lost:,} of {len(inside):,} points lie outside the domain and were left out.",
                )
            )
        kept = found.select(inside)
        if not kept.q.any():
            raise InputError(f"{data.file}: Q is zero at every point. Check data.columns.")
        covered = np.ptp(kept.points, axis=0) / np.ptp(self.space.mesh.bounds, axis=0)
        if covered.max() < 0.01:
            raise InputError(
                f"{data.file}: the points span only {_span(kept.points)}, a speck of the domain"
                f" {_span(self.space.nodes)}. Give their unit with data.length_unit and material.length, or"
                " set data.fill_domain."
            )
        return replace(kept, notices=tuple(notices))

    @cached_property
    def is_well(self) -> bool:
        """Whether D1 to R4 and the WORS have a meaning here."""
        mesh, boundary = self.space.mesh, self.config.boundary
        is_rectangle = np.isclose(mesh.areas.sum(), np.ptp(mesh.bounds, axis=0).prod(), rtol=1e-9, atol=0)
        return bool(is_rectangle) and all(each.kind == "tangent" for each in boundary.conditions)

    @property
    def default_state(self) -> str:
        return "D1" if self.is_well else "relaxed"

    @property
    def true_state(self) -> str | SavedState:
        """The state of synthetic data, or of a single solve."""
        if self.synthetic and self.synthetic.state:
            return self.synthetic.state
        state = self.config.state
        return self.default_state if state is None or state in ("auto", "search", "data") else state

    def values(self, *, truth_first: bool, given: Mapping[str, float] | None = None) -> dict[str, float]:
        """A number for each of the model's parameters: the truth of synthetic data, or a fixed value."""
        settings = self.config.parameters.of_model
        fixed = {name: value for name, value in settings.items() if not isinstance(value, Inferred)}
        truth = self.synthetic.model_dump(include=set(settings), exclude_none=True) if self.synthetic else {}
        from_material = reduced_parameters(self.config.material) if self.config.material else {}
        values = from_material | (fixed | truth if truth_first else truth | fixed) | dict(given or {})
        for name in settings:
            if name not in values:
                key = f"data.synthetic.{name}" if truth_first else f"parameters.{name}"
                raise InputError(f"{key} needs a number, such as {self.ranges[name].typical:.3g}.")
        return {name: values[name] for name in settings}

    def prior(self, observations: Observations | None) -> tuple[Prior, dict[str, float]]:
        """The prior of what is inferred, and the fixed values. None stands for data yet to be simulated."""
        config = self.config
        kind = observations.kind if observations else self.synthetic and self.synthetic.observe
        noise, scale = config.noise_model, config.parameters.scale
        if kind == "angle" and scale is not None:
            raise InputError("parameters.scale has no effect on angles alone. Remove it.")
        if kind != "tensor" and noise == "empirical":
            raise InputError(
                "'noise: empirical' is for Q in the model's units. Set 'noise' to infer or to a number."
            )
        settings: dict[str, float | Inferred] = config.parameters.of_model | {
            "scale": scale or (Inferred() if kind == "scaled" else 1.0),
            "noise": Inferred() if noise == "infer" else 1.0 if isinstance(noise, str) else noise,
        }
        inferred = {name: each for name, each in settings.items() if isinstance(each, Inferred)}
        if not inferred.keys() & self.ranges.keys():
            raise InputError(
                "parameters: all are fixed, so there is nothing to infer. Write 'alpha: {}' to infer it, or"
                " use 'ldg solve'."
            )
        size = float(np.sqrt(2 * np.mean(observations.q**2))) if observations else 1.0
        sigma = float(np.median(observations.sigma)) if observations else 1.0
        ranges: dict[str, Range] = self.ranges | {
            "scale": SCALE_RANGE.times(size / self.order),
            "noise": NOISE_RANGE.times(size / sigma),
        }
        fixed = {name: each for name, each in settings.items() if not isinstance(each, Inferred)}
        return Prior(inferred, ranges, config.prior_correlation), fixed

    def saved_field(self, state: SavedState, space: Space) -> Floats:
        saved = read_observations(Data(file=state.file), bounds=space.mesh.bounds, length=None)
        distance = KDTree(saved.points).query(space.nodes)[0].max() / space.mesh.extent
        if distance > 0.2:
            raise InputError(
                f"{state.file}: the saved field spans {_span(saved.points)}, and does not cover the domain"
                f" {_span(space.nodes)}."
            )
        return Smoother(saved.points, saved.q, saved.sigma).at(space.nodes, 1 if distance < 1e-9 else 6)

    def smoothed_field(self, observations: Observations) -> Floats:
        smoother, nodes = _smoother(observations), self.space.nodes
        field = smoother.at(nodes, smoother.best_neighbours(nodes[:: 1 + len(nodes) // 2000]))
        return field if observations.kind == "tensor" else field * self.order

    def _check_states(self) -> None:
        if isinstance(self.config.state, SavedState):
            self.saved_field(self.config.state, self.space)
        states = {"state": self.config.state, "data.synthetic.state": self.synthetic and self.synthetic.state}
        for key, state in states.items():
            if isinstance(state, str) and state[0].isupper() and not self.is_well:
                raise InputError(
                    f"{key}: {state} is a state of a rectangle with tangent boundaries. Remove it, or use"
                    " 'relaxed'."
                )


def _smoother(observations: Observations) -> Smoother:
    """Of Q. An amplitude in arbitrary units is brought to about 1 where the order is highest."""
    q = observations.q
    if observations.kind == "scaled":
        q = q / (np.quantile(np.linalg.norm(q, axis=1), 0.9) or 1.0)
    return Smoother(observations.points, q, observations.sigma)


def _span(points: Floats) -> str:
    (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
    return f"[{left:.4g}, {right:.4g}] × [{bottom:.4g}, {top:.4g}]"
