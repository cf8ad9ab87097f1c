"""Running the chains, with checkpoints."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.chain import Block, Sampler
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.progress import stage
from ldg_fenicsx.storage.checkpoints import Checkpoints, Segment
from ldg_fenicsx.storage.study import prefix_of

# Each block of steps has a random stream of its own, keyed by the seed, the chain and the block's
# number. So the draws depend neither on the ranks nor on where a run was cut. Stored runs rely on it.
BLOCK = 100
# Unless the config says otherwise, about this many fields are stored in all.
_FIELDS_KEPT = 100
# A checkpoint is written once a chain has this many unsaved steps, or their fields take this much memory.
_MAX_UNSAVED_STEPS = 50_000
_MAX_UNSAVED_BYTES = 50e6
# Unless the config says otherwise, checkpoints are this share of the time so far apart, within a range.
_CHECKPOINT_SHARE = 0.1
_MIN_CHECKPOINT_SECONDS = 2
_MAX_CHECKPOINT_SECONDS = 300

type Progress = Callable[[float], None]


class Chains:
    """The MCMC driver. This group's chains take turns, so that a report on a live run finds them all.

    Args:
        problem: The posterior, with its forward models.
        sampler: Makes a block of steps.
        ranks: Their groups take the chains in turn.
        checkpoints: Where the chains are saved. Those that it holds already are continued.
        started: When the job began, by `time.monotonic`.
    """

    def __init__(
        self, problem: Problem, sampler: Sampler, ranks: Ranks, checkpoints: Checkpoints, started: float
    ) -> None:
        self._problem = problem
        self._sampler = sampler
        self._ranks = ranks
        self._checkpoints = checkpoints
        self._started = started
        self._settings = settings = problem.config.sampler

        # What each chain has done since its last checkpoint.
        self._segments: dict[int, Segment] = {}
        self._earlier_seconds = 0.0
        for chain in range(ranks.group_number, settings.chains, ranks.group_count):
            if stored := checkpoints.last(chain):
                self._segments[chain], seconds = stored
                self._earlier_seconds = max(self._earlier_seconds, seconds)
            else:
                self._segments[chain] = Segment(0, sampler.init(self._stream(chain, 0)))

    def run(self, draws: int, progress: Progress) -> None:
        """Take every chain to so many draws, or to a checkpoint. Collective over the group."""
        steps = self._settings.burn_in + draws
        try:
            with stage("Sampling") as sampling:
                for share in self._turns(steps):
                    sampling.reach(share)
                    progress(share)
        finally:
            self._save()

    def _turns(self, steps: int) -> Iterator[float]:
        """Give each chain a block in turn, and yield the share of the steps that all have taken."""
        last_saved = time.monotonic()
        while unfinished := [chain for chain, segment in self._segments.items() if segment.end < steps]:
            for chain in unfinished:
                self._ranks.check()
                self._advance(chain)
            is_due = time.monotonic() - last_saved >= self._seconds_between_checkpoints()
            if is_due or self._holds_much():
                self._save()
                last_saved = time.monotonic()
            fewest_steps = min(segment.end for segment in self._segments.values())
            yield min(1, fewest_steps / steps)

    def _advance(self, chain: int) -> None:
        """A block that is interrupted leaves no trace, and is done again on resuming."""
        segment = self._segments[chain]
        problem = self._problem
        problem.posterior.failures.clear()
        solves_before = problem.solves
        stream = self._stream(chain, 1 + segment.end // BLOCK)
        state, block = self._sampler.advance(segment.state, stream, BLOCK)
        solves = problem.solves - solves_before
        fields = self._fields_to_keep(block, first_draw=segment.end - self._settings.burn_in)

        segment.state = state
        segment.steps += BLOCK
        segment.solves += solves
        segment.fields |= fields
        segment.blocks.append(block)
        segment.failures += problem.posterior.failures

    def _fields_to_keep(self, block: Block, first_draw: int) -> dict[tuple[str, int], Floats]:
        """Each experiment's field at a few of the draws, by its prefix in the file and the draw's number."""
        fields = {}
        for draw, point in enumerate(block.points, first_draw):
            if draw < 0 or (draw + 1) % self._field_spacing(draw) != 0:
                continue
            for index, experiment in enumerate(self._problem.experiments):
                field = experiment.forward.field_at(experiment.model_point(point))
                prefix = prefix_of(index, is_joint=self._problem.is_joint)
                fields[prefix, draw] = experiment.shown(field, point)
        return fields

    def _field_spacing(self, draw: int) -> int:
        """By default it doubles whenever a run has had to double its length."""
        if given := self._problem.config.job.field_every:
            return given
        least = self._settings.draws
        at_first = min(max(least * self._settings.chains // _FIELDS_KEPT, 1), least)
        doublings = (draw // least).bit_length()
        return at_first * 2**doublings

    def _seconds_between_checkpoints(self) -> float:
        if given := self._problem.config.job.checkpoint_seconds:
            return given
        so_far = time.monotonic() - self._started
        return float(np.clip(_CHECKPOINT_SHARE * so_far, _MIN_CHECKPOINT_SECONDS, _MAX_CHECKPOINT_SECONDS))

    def _save(self) -> None:
        seconds = self._earlier_seconds + time.monotonic() - self._started
        for chain, segment in self._segments.items():
            if segment.steps and self._ranks.group.rank == 0:
                self._checkpoints.write_segment(chain, segment, seconds)
            self._segments[chain] = Segment(segment.end, segment.state)

    def _holds_much(self) -> bool:
        segments = self._segments.values()
        field_bytes = sum(field.nbytes for segment in segments for field in segment.fields.values())
        most_steps = max(segment.steps for segment in segments)
        return field_bytes > _MAX_UNSAVED_BYTES or most_steps >= _MAX_UNSAVED_STEPS

    def _stream(self, chain: int, block: int) -> np.random.Generator:
        return np.random.default_rng([self._settings.seed, chain, block])
