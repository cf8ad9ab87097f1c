"""Running the chains, with checkpoints."""

import time
from collections.abc import Callable

import numpy as np

from ldg_fenicsx.inference.chain import Sampler
from ldg_fenicsx.runs.checkpoints import Checkpoints, Segment
from ldg_fenicsx.runs.problem import Problem

# Each block of steps has a random stream of its own, keyed by the seed, the chain and the block's
# number. So the draws depend neither on the ranks nor on where a run was cut. Stored runs rely on it.
BLOCK = 100
_LONGEST_SEGMENT = 50_000
_FIELD_BYTES_HELD = 50e6

type Progress = Callable[[float], None]


class Chains:
    """This group's chains. They take turns, so that a report on a live run finds them all."""

    def __init__(self, problem: Problem, sampler: Sampler, checkpoints: Checkpoints, started: float) -> None:
        self._problem, self._sampler, self._checkpoints = problem, sampler, checkpoints
        self._settings, self._job, self._ranks = problem.config.sampler, problem.config.job, problem.ranks
        self._started, self._earlier_seconds = started, 0.0
        self._field_every = self._job.field_every or max(
            1, min(self._settings.draws, self._settings.draws * self._settings.chains // 100)
        )
        self._segments: dict[int, Segment] = {}
        for chain in range(self._ranks.group_number, self._settings.chains, self._ranks.group_count):
            segment, seconds = checkpoints.last(chain) or (
                Segment(0, sampler.init(self._stream(chain, 0))),
                0.0,
            )
            self._segments[chain], self._earlier_seconds = segment, max(self._earlier_seconds, seconds)

    def run(self, progress: Progress) -> None:
        """Collective over the group."""
        steps, last_saved = self._settings.burn_in + self._settings.draws, time.monotonic()
        try:
            while unfinished := [chain for chain, segment in self._segments.items() if segment.end < steps]:
                for chain in unfinished:
                    self._ranks.check()
                    self._advance(chain)
                now = time.monotonic()
                if (
                    now - last_saved
                    >= (self._job.checkpoint_seconds or np.clip((now - self._started) / 10, 1, 300))
                    or self._holds_much()
                ):
                    self._save()
                    last_saved = time.monotonic()
                progress(min(1, min(segment.end for segment in self._segments.values()) / steps))
        finally:
            self._save()

    def _advance(self, chain: int) -> None:
        """A block that is interrupted leaves no trace, and is done again on resuming."""
        segment, posterior, predictor = (
            self._segments[chain],
            self._problem.posterior,
            self._problem.predictor,
        )
        posterior.failures.clear()
        solves = predictor.solves
        state, block = self._sampler.advance(
            segment.state, self._stream(chain, 1 + segment.end // BLOCK), BLOCK
        )
        solves = predictor.solves - solves
        draws = segment.end - self._settings.burn_in + np.arange(BLOCK)
        wanted = np.flatnonzero((draws >= 0) & ((draws + 1) % self._field_every == 0))
        segment.fields |= {
            int(draws[row]): predictor.solve(block.points[row, : posterior.model_count]) for row in wanted
        }
        segment.state, segment.steps, segment.solves = state, segment.steps + BLOCK, segment.solves + solves
        segment.blocks.append(block)
        segment.failures += posterior.failures

    def _save(self) -> None:
        seconds = self._earlier_seconds + time.monotonic() - self._started
        for chain, segment in self._segments.items():
            if segment.steps and self._ranks.group.rank == 0:
                self._checkpoints.write_segment(chain, segment, seconds)
            self._segments[chain] = Segment(segment.end, segment.state)

    def _holds_much(self) -> bool:
        fields = sum(len(segment.fields) for segment in self._segments.values())
        return fields * self._problem.solution.field.nbytes > _FIELD_BYTES_HELD or any(
            segment.steps >= _LONGEST_SEGMENT for segment in self._segments.values()
        )

    def _stream(self, chain: int, block: int) -> np.random.Generator:
        return np.random.default_rng([self._settings.seed, chain, block])
