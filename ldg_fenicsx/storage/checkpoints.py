"""The checkpoints of a run. Each file is written once and renamed into place, so a kill harms none.

checkpoints/study.h5                what is known before the first draw
checkpoints/chain-N/START-END.h5    a segment: steps START to END - 1 of chain N
checkpoints/analysis.h5             the checks of the finished run
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.inference.chain import Block, ChainState
from ldg_fenicsx.storage import version1
from ldg_fenicsx.storage.hdf5 import document, header, opened, version_of, write_arrays
from ldg_fenicsx.storage.study import Study, read_study

if TYPE_CHECKING:
    # That module loads SciPy's optimisers, which a reader of results does not need.
    from ldg_fenicsx.checks.records import Analysis

# A segment's file is named for its first step, and for the step after its last.
_SEGMENT_NAME = re.compile(r"(?P<start>\d+)-(?P<end>\d+)")


@dataclass
class Segment:
    """A stretch of one chain that is not yet on disk. Steps count from the start of the burn-in.

    Attributes:
        start: The number of its first step.
        state: The chain's state after its last.
        blocks: Its steps.
        fields: The thinned Q, by the experiment's prefix and the number of the kept draw.
        failures: The proposals at which a state was not found.
        solves: How many solves it took.
        steps: How many steps it holds.
    """

    start: int
    state: ChainState
    blocks: list[Block] = field(default_factory=list)
    fields: dict[tuple[str, int], Floats] = field(default_factory=dict)
    failures: list[Floats] = field(default_factory=list)
    solves: int = 0
    steps: int = 0

    @property
    def end(self) -> int:
        """The number of the step that follows it."""
        return self.start + self.steps


@dataclass(frozen=True)
class History:
    """The stored steps of all chains, with the burn-in, cut to the length of the shortest chain.

    Attributes:
        points: Where each chain was, (chain, step, parameter).
        log_density: The posterior's log-density there, (chain, step).
        accepted: Whether the step's proposal was accepted, (chain, step).
        failures: The proposals at which a state was not found, (failure, parameter).
        solves: How many solves all the stored steps took.
        seconds: How long the run has taken so far.
    """

    points: Floats
    log_density: Floats
    accepted: Booleans
    failures: Floats
    solves: int
    seconds: float


class _SegmentFile(NamedTuple):
    """A stored segment, which holds the steps from `start` up to but not including `end`."""

    path: Path
    start: int
    end: int


class Checkpoints:
    """The folder checkpoints/ of a run."""

    def __init__(self, output: Path) -> None:
        self.folder = output / "checkpoints"
        self._study_path = self.folder / "study.h5"
        self._analysis_path = self.folder / "analysis.h5"

    def exist(self) -> bool:
        """Tell whether the run has got as far as its first checkpoint."""
        return self._study_path.exists()

    def write_study(self, study: Study) -> None:
        """Store what is known before the first draw."""
        arrays = {path: values for path, (_, values) in study.variables().items()}
        attributes = header("study", **study.documents())
        write_arrays(self._study_path, attributes, arrays)

    def read_study(self) -> Study:
        """Return what was known before the first draw."""
        with opened(self._study_path, "study") as file:
            return read_study(file)

    def write_analysis(self, analysis: "Analysis", draws: int) -> None:
        """Store the checks of a run that has this many draws a chain."""
        attributes = header("analysis", analysis=analysis, draws=draws)
        write_arrays(self._analysis_path, attributes, arrays={})

    def read_analysis(self, study: Study) -> "Analysis | None":
        """Return the checks, or None unless they were made for a run as long as the study's."""
        if not self._analysis_path.exists():
            return None
        with opened(self._analysis_path, "analysis") as file:
            if document(file, "draws") != study.config["sampler"]["draws"]:
                return None
            analysis = document(file, "analysis")
            if version_of(file) == 1:
                analysis = version1.upgraded_analysis(study.config, study.record["fixed"], analysis)
            return cast("Analysis", analysis)

    def forget_analysis(self) -> None:
        """Remove checks that a resumed run will make again, perhaps for other constants."""
        self._analysis_path.unlink(missing_ok=True)

    def write_segment(self, chain: int, segment: Segment, seconds: float) -> None:
        """Store a stretch of a chain.

        Args:
            chain: The chain's number, from 0.
            segment: The stretch, which must hold at least one block.
            seconds: How long the run has taken so far.
        """
        arrays = {}
        for name in Block._fields:
            parts = [getattr(block, name) for block in segment.blocks]
            arrays[name] = np.concatenate(parts)
        for name, value in segment.state._asdict().items():
            arrays[f"state/{name}"] = np.asarray(value)
        for (prefix, draw), q in segment.fields.items():
            arrays[f"{prefix}fields/{draw}"] = q
        dimension = len(segment.state.point)
        arrays["failures"] = np.reshape(segment.failures, (-1, dimension))

        path = self._chain_folder(chain) / f"{segment.start:09}-{segment.end:09}.h5"
        attributes = header("segment", solves=segment.solves, seconds=seconds)
        write_arrays(path, attributes, arrays)

    def last(self, chain: int) -> tuple[Segment, float] | None:
        """Return an empty segment that carries a chain on and the seconds taken so far, or None if new."""
        stored = self._segment_files(chain)
        if not stored:
            return None
        latest = stored[-1]
        with opened(latest.path, "segment") as file:
            parts = [file[f"state/{name}"][()] for name in ChainState._fields]
            seconds = document(file, "seconds")
        return Segment(latest.end, ChainState(*parts)), seconds

    def read_history(self, study: Study) -> History:
        """Return the stored steps, up to as many as the study asks for."""
        settings = study.config["sampler"]
        chains = settings["chains"]
        files_by_chain = [self._segment_files(chain) for chain in range(chains)]
        length = settings["burn_in"] + settings["draws"]
        for stored in files_by_chain:
            stored_length = stored[-1].end if stored else 0
            length = min(length, stored_length)

        dimension = len(study.space)
        steps = Block(
            points=np.empty((chains, length, dimension)),
            log_density=np.empty((chains, length)),
            accepted=np.empty((chains, length), dtype=bool),
        )
        failures = [np.empty((0, dimension))]
        solves = 0
        seconds = 0.0
        for chain, stored in enumerate(files_by_chain):
            for path, start, end in stored:
                still_wanted = max(length - start, 0)
                with opened(path, "segment") as file:
                    for name, array in steps._asdict().items():
                        array[chain, start:end] = file[name][:still_wanted]
                    failures.append(file["failures"][()])
                    solves += document(file, "solves")
                    seconds = max(seconds, document(file, "seconds"))
        return History(*steps, np.vstack(failures), solves, seconds)

    def read_fields(self, prefix: str, chains: int, draws: int) -> Iterator[tuple[int, int, Floats]]:
        """Read the stored fields of one experiment, one at a time.

        Args:
            prefix: What comes before the paths of the experiment's arrays.
            chains: The number of chains.
            draws: The number of draws a chain. The fields of later draws are left out.

        Yields:
            The number of the chain, that of the draw, and Q (node, component).
        """
        group = f"{prefix}fields"
        for chain in range(chains):
            for stored in self._segment_files(chain):
                with opened(stored.path, "segment") as file:
                    names = file.get(group, [])
                    for draw in sorted(map(int, names)):
                        if draw < draws:
                            q = file[f"{group}/{draw}"][()]
                            yield chain, draw, q

    def _chain_folder(self, chain: int) -> Path:
        return self.folder / f"chain-{chain}"

    def _segment_files(self, chain: int) -> list[_SegmentFile]:
        """Return a chain's files in order, from step 0 up to the first gap."""
        paths = self._chain_folder(chain).glob("*.h5")
        by_start = {}
        for path in sorted(paths):
            match = _SEGMENT_NAME.fullmatch(path.stem)
            if match:
                start = int(match["start"])
                end = int(match["end"])
                by_start[start] = _SegmentFile(path, start, end)

        unbroken = []
        next_step = 0
        while next_step in by_start:
            stored = by_start.pop(next_step)
            unbroken.append(stored)
            next_step = stored.end
        return unbroken
