"""An inverse problem made ready: its data, its state, its posterior and its best fit."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.errors import InputError, Notice, SolveError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.landscape import find_solutions
from ldg_fenicsx.forward.predictor import Predictor
from ldg_fenicsx.forward.states import EDGE_ANGLES, branches_near, named_branch
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.likelihoods import Likelihood, choose_likelihood
from ldg_fenicsx.inference.posterior import Posterior
from ldg_fenicsx.runs.inputs import Inputs
from ldg_fenicsx.runs.model import build_solver, state_branch
from ldg_fenicsx.runs.ranks import Ranks
from ldg_fenicsx.runs.study import Study
from ldg_fenicsx.runs.synthetic import make_observations

log = logging.getLogger(__name__)

# In log-likelihood. A state this close to the best is a real alternative.
_AMBIGUOUS_MARGIN = 5.0
# Beyond the three best states, those within this of the best at their anchors are fitted as well.
_SCREENING_MARGIN = 25.0


@dataclass(frozen=True)
class _Candidate:
    predictor: Predictor
    posterior: Posterior
    start: Fit


class Problem:
    """Collective."""

    def __init__(self, inputs: Inputs, ranks: Ranks) -> None:
        self.inputs, self.ranks, self.config = inputs, ranks, inputs.config
        measured = None if inputs.synthetic else inputs.measured
        inputs.prior(measured)  # refuses a bad one before any solve
        self.solver = build_solver(inputs, inputs.space, ranks.group)
        self._true_branch: Branch | None = None
        if inputs.synthetic:
            self._true_branch = state_branch(inputs, self.solver, inputs.true_state)
            self.observations = make_observations(inputs, inputs.synthetic, self._true_branch)
        else:
            self.observations = inputs.measured
        if self.config.noise_model == "empirical":
            self.observations = _with_empirical_sigma(self.observations)
        self.prior, self.fixed = inputs.prior(self.observations)
        self.notices = [*self.observations.notices, *self._assumptions()]
        self._choose_state(self.likelihood_on(inputs.space))
        self.solution = self.predictor.solution(self.best.point[: self.posterior.model_count])

    def likelihood_on(self, space: Space) -> Likelihood:
        located = space.locate(self.observations.points)
        return choose_likelihood(self.observations, space, located, outliers=self.config.outliers)

    def study(self, **extra: Any) -> Study:
        names, values, synthetic = self.prior.names, np.exp(self.best.point), self.inputs.synthetic
        truth = self.inputs.values(truth_first=True) if synthetic else {}
        if synthetic and synthetic.noise:
            truth["noise"] = synthetic.noise
        record = {
            "state": self.predictor.branch.name,
            "state_margins": self.state_margins,
            "names": names,
            "kind": self.observations.kind,
            "has_uncertainties": self.observations.has_uncertainties,
            "fixed": {name: value for name, value in self.fixed.items() if name in self.solver.names},
            "truth": truth | self.config.truth,
            "priors": {
                name: {
                    "prior": each.prior or "log-uniform",
                    "mean": each.mean,
                    "sd": each.sd,
                    "bounds": bounds,
                }
                for (name, each), bounds in zip(
                    self.prior.settings.items(), np.exp(self.prior.bounds).T.tolist(), strict=True
                )
            },
            "laplace": {
                "map": dict(zip(names, values.tolist(), strict=True)),
                "sd": dict(zip(names, (values * self.best.sd).tolist(), strict=True)),
                "covariance": (self.best.covariance * np.outer(values, values)).tolist(),
            },
            "scale": self.posterior.value_of("scale", self.best.point),
            "notices": [asdict(notice) for notice in self.notices],
        }
        return Study(
            self.config.model_dump(mode="json"),
            record | extra,
            self.inputs.space,
            self.observations,
            self.solution.field,
        )

    def _assumptions(self) -> Iterator[Notice]:
        if self.config.noise_model == "empirical" and not (
            self.inputs.synthetic and not self.inputs.synthetic.noise
        ):
            yield Notice(
                "empirical_noise",
                "The paper's likelihood takes the field's variance for the noise, so the intervals reflect"
                " the number of points and not the quality of the data. Use 'noise: infer' for error bars to"
                " publish.",
            )
        if self.observations.kind == "angle" or "scale" in self.prior.names:
            yield Notice(
                "order_assumed",
                "The data does not give the size of Q. alpha and beta (and B and C) rest on taking the order"
                f" on the boundary as {self.inputs.order:.3g}, and scale with its square. Only alpha/beta"
                " (and L) is free of that.",
            )
        if self.config.boundary.uses_data:
            yield Notice(
                "boundary_from_data",
                "The boundary values are smoothed from the data and then taken as exact, so the intervals"
                " leave out their error.",
            )

    def _branches(self) -> list[Branch]:
        inputs, state = self.inputs, self.config.state
        if self._true_branch and state in (None, inputs.true_state) and not self.observations.notices:
            return [self._true_branch]
        if state == "search":
            log_values = np.log([self.fixed.get(name, span.typical) for name, span in inputs.ranges.items()])
            found = find_solutions(self.solver, log_values, self.config.landscape, self.ranks.check)
            return [
                Branch(self.solver, f"solution-{number:02}", each, stable=not each.morse_index)
                for number, each in enumerate(found, 1)
            ]
        if state is not None and state not in ("auto", "data"):
            return [state_branch(inputs, self.solver, state)]
        branches = []
        for name in [] if state == "data" else ["WORS", *EDGE_ANGLES] if inputs.is_well else ["relaxed"]:
            self.ranks.check()
            with suppress(SolveError):
                branches.append(named_branch(self.solver, name, inputs.typical))
        if state == "data" or not inputs.is_well:
            with suppress(SolveError):
                branches += branches_near(
                    self.solver, "data", inputs.smoothed_field(self.observations), inputs.typical
                )
        return branches

    def _choose_state(self, likelihood: Likelihood) -> None:
        branches = self._branches()
        candidates = [candidate for branch in branches if (candidate := self._candidate(branch, likelihood))]
        if not candidates:
            states = f"State {branches[0].name} does not exist" if len(branches) == 1 else "No state exists"
            raise SolveError(
                f"{states} at the parameters that the config allows. Widen the priors, refine the mesh or"
                " choose another 'state'."
            )
        scores = sorted((each.start.value for each in candidates), reverse=True)
        candidates = [
            each
            for each in candidates
            if each.start.value >= min(scores[:3][-1], scores[0] - _SCREENING_MARGIN)
        ]

        def fit(candidate: _Candidate) -> tuple[Fit, Floats]:
            best = Objective(candidate.posterior, with_prior=True).maximise(candidate.start.point)
            return best, candidate.predictor.solve(best.point[: candidate.posterior.model_count])

        fits, fields = zip(*self.ranks.share(fit, candidates), strict=True)
        distinct: list[int] = []
        for number, field in enumerate(fields):
            # Two states may be one at their best fits, as D1 and the WORS are; the first name stays.
            if not any(
                np.abs(field - fields[other]).max() < 0.01 * self.solver.order
                and fits[number].value < fits[other].value + 1
                for other in distinct
            ):
                distinct.append(number)
        winner, *others = sorted(distinct, key=lambda number: -fits[number].value)
        self.predictor, self.posterior, self.best = (
            candidates[winner].predictor,
            candidates[winner].posterior,
            fits[winner],
        )
        self.state_margins = [
            {
                "state": candidates[number].predictor.branch.name,
                "margin": self.best.value - fits[number].value,
            }
            for number in others
        ]
        values = ", ".join(
            f"{name} = {value:.4g}"
            for name, value in zip(self.prior.names, np.exp(self.best.point), strict=True)
        )
        log.info("Best fit: state %s, %s", self.predictor.branch.name, values)
        if others and (margin := self.best.value - fits[others[0]].value) < _AMBIGUOUS_MARGIN:
            self.notices.append(
                Notice(
                    "state_ambiguous",
                    f"State {self.state_margins[0]['state']} fits almost as well as"
                    f" {self.predictor.branch.name} (margin {margin:.2g} in log-likelihood), and the"
                    " intervals ignore it. Run both, or set 'state' if you know it.",
                )
            )

    def _candidate(self, branch: Branch, likelihood: Likelihood) -> _Candidate | None:
        """With the first start at which the state exists."""
        predictor = Predictor(branch, self.fixed, before_solve=self.ranks.check)
        posterior = Posterior(self.prior, likelihood, predictor, self.fixed)
        anchor = np.concatenate([predictor.anchor, self.prior.typical[posterior.model_count :]])
        hints = [each.start or max(each.mean or 0, 0) for each in self.prior.settings.values()]
        hinted = np.array(
            [np.log(hint) if hint else value for hint, value in zip(hints, anchor, strict=True)]
        )
        first = np.eye(len(anchor))[0]
        objective = Objective(posterior, with_prior=True)
        for start in (anchor, hinted, *(anchor + shift * first for shift in (-2, 2, -4, 4))):
            with suppress(SolveError):
                return _Candidate(predictor, posterior, objective.at(start.clip(*self.prior.bounds)))
        return None


def _with_empirical_sigma(observations: Observations) -> Observations:
    """The paper's stand-in for the noise: each component's sample variance over the points."""
    sd = observations.q.std(axis=0, ddof=1)
    if sd.min() <= 1e-9 * np.abs(observations.q).max():
        raise InputError(
            f"noise: 'empirical' divides by the variance of {('Q11', 'Q12')[sd.argmin()]}, which is zero in"
            " this data (as in the WORS). Set 'noise' to infer or to a number."
        )
    return replace(observations, sigma=np.broadcast_to(sd, observations.q.shape).copy())
