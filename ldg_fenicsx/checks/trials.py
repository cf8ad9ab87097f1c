"""Trying on one experiment each effect that its config does not infer, with no further solve."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.best_fit import AtBestFit

MESH = "mesh"
# The exact field is about 4/3 as far from this mesh's as the refined one is. This leaves some room.
_FURTHEST_MESH = 1.6
# An effect whose value is not linear in its size lists it at so many places.
VALUES_LISTED = 201


@dataclass(frozen=True, eq=False)
class EffectPath:
    """An effect at a few rising sizes, its corners, between which its change of the prediction is linear.

    Attributes:
        name: The parameter that would describe it.
        line: The YAML that infers it.
        corners: Their number.
        values: The parameter's values at evenly spaced places from the first corner to the last.
        unit: That in which a message gives its value.
        alternative: Other YAML that would infer it too, if there is some.
    """

    name: str
    line: str
    corners: int
    values: Floats
    unit: str = ""
    alternative: str = ""


class TriedEffect(NamedTuple):
    """An effect, and the change of the prediction at each corner of its path."""

    path: EffectPath
    changes: list[Floats]


@dataclass(frozen=True)
class Smearing(ABC):
    """The correlation of neighbouring residuals, from so many pairs, where a config could allow for that."""

    correlation: float
    pairs: int

    @property
    @abstractmethod
    def path(self) -> EffectPath:
        """The parameter of the noise that would describe it, with the one value that gives it."""

    @property
    @abstractmethod
    def widening(self) -> float:
        """The factor by which such noise widens the interval of a smooth feature."""


@dataclass(frozen=True, eq=False)
class Trials:
    """One experiment's log-likelihood to second order in the changes at all corners of some paths.

    Attributes:
        paths: The effects, in the order of their changes.
        gradient: The slope along each change.
        information: The curvature.
        coupling: The curvature between each of the fit's coordinates and each change.
        count: The number of residuals.
        squares: The sum of their squares, as the likelihood weighs them.
        smearing: How the residuals are correlated, if the config could infer that and does not.
    """

    paths: list[EffectPath]
    gradient: Floats
    information: Floats
    coupling: Floats
    count: int
    squares: float
    smearing: Smearing | None


def try_effects(fit: AtBestFit, mesh_change: Floats | None) -> Trials:
    """Return the trials of an experiment. What a finer mesh changes in its prediction counts as one more."""
    experiment = fit.experiment
    checker = experiment.config.kind.checker
    tried = [*_omissions_of_model(fit), *checker.effects_of_instrument(fit)]
    if mesh_change is not None:
        path = EffectPath(MESH, line="", corners=2, values=np.zeros(2))
        tried.append(TriedEffect(path, [0 * mesh_change, _FURTHEST_MESH * mesh_change]))

    # The fit's own parameters are scored together with the effects, to learn how far they can mimic them.
    likelihood = experiment.likelihood
    link = experiment.link
    free = np.flatnonzero(link.varies & ~link.local.is_of_noise)
    slopes = likelihood.slopes(fit.solution.field, fit.solution.tangents, link(fit.point), free)
    changes = [change for effect in tried for change in effect.changes]
    gradient, information = likelihood.noise.score(fit.predicted, np.array([*slopes, *changes]), fit.values)

    of_parameters = slice(len(free))
    of_effects = slice(len(free), None)
    return Trials(
        paths=[effect.path for effect in tried],
        gradient=gradient[of_effects],
        information=information[of_effects, of_effects],
        coupling=link.jacobian(fit.point)[:, free] @ information[of_parameters, of_effects],
        count=fit.residuals.size,
        squares=float(np.sum(fit.residuals**2)) * likelihood.noise.share_seen,
        smearing=checker.smearing(fit),
    )


def _omissions_of_model(fit: AtBestFit) -> Iterator[TriedEffect]:
    experiment = fit.experiment
    field = fit.solution.field
    omissions = [
        each for each in experiment.model.omissions(field, fit.values) if each.name not in fit.inferred
    ]
    if not omissions:
        return
    responses = experiment.forward.solver.responses(fit.solution, omissions)
    slopes = experiment.likelihood.changes(field, np.array(responses), fit.values)
    for omission, slope in zip(omissions, slopes, strict=True):
        values = np.array([omission.value(size) for size in np.linspace(*omission.sizes, VALUES_LISTED)])
        path = EffectPath(omission.name, omission.line, corners=2, values=values)
        yield TriedEffect(path, [size * slope for size in omission.sizes])
