"""The files that a run streams to. Each is written once and renamed into place, so a kill harms none."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.inference.chain import Block, ChainState
from ldg_fenicsx.storage import version1
from ldg_fenicsx.storage.hdf5 import document, header, opened, version_of, write_arrays
from ldg_fenicsx.storage.study import Study, read_study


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
    """All stored steps of all chains, cut to the length of the shortest. Arrays begin with (chain, step)."""

    points: Floats
    log_density: Floats
    accepted: Booleans
    failures: Floats
    solves: int
    seconds: float


class Checkpoints:
    """The folder checkpoints/ of a run."""

    def __init__(self, output: Path) -> None:
        self.folder = output / "checkpoints"
        self._study_path, self._analysis_path = self.folder / "study.h5", self.folder / "analysis.h5"

    def exist(self) -> bool:
        """Tell whether the run has got as far as its first checkpoint."""
        return self._study_path.exists()

    def write_study(self, study: Study) -> None:
        """Store what is known before the first draw."""
        arrays = {path: values for path, (_, values) in study.variables().items()}
        write_arrays(self._study_path, header("study", **study.documents()), arrays)

    def read_study(self) -> Study:
        """Return what was known before the first draw."""
        with opened(self._study_path, "study") as file:
            return read_study(file)

    def write_analysis(self, analysis: dict[str, Any], draws: int) -> None:
        """Store the checks of a run that has this many draws a chain."""
        write_arrays(self._analysis_path, header("analysis", analysis=analysis, draws=draws), {})

    def read_analysis(self, study: Study) -> dict[str, Any] | None:
        """Return the checks, or None unless they were made for a run as long as the study's."""
        if not self._analysis_path.exists():
            return None
        with opened(self._analysis_path, "analysis") as file:
            if document(file, "draws") != study.config["sampler"]["draws"]:
                return None
            analysis = document(file, "analysis")
            if version_of(file) == 1:
                return version1.upgraded_analysis(study.config, study.record["fixed"], analysis)
            return analysis

    def forget_analysis(self) -> None:
        """Remove checks that a resumed run will make again, perhaps for other constants."""
        self._analysis_path.unlink(missing_ok=True)

    def write_segment(self, chain: int, segment: Segment, seconds: float) -> None:
        """Store a stretch of a chain, with the time that the run has taken so far."""
        columns = zip(Block._fields, zip(*segment.blocks, strict=True), strict=True)
        arrays = {name: np.concatenate(parts) for name, parts in columns}
        arrays |= {f"state/{name}": np.asarray(value) for name, value in segment.state._asdict().items()}
        arrays |= {f"{prefix}fields/{draw}": q for (prefix, draw), q in segment.fields.items()}
        arrays["failures"] = np.reshape(segment.failures, (-1, len(segment.state.point)))
        path = self.folder / f"chain-{chain}" / f"{segment.start:09}-{segment.end:09}.h5"
        write_arrays(path, header("segment", solves=segment.solves, seconds=seconds), arrays)

    def last(self, chain: int) -> tuple[Segment, float] | None:
        """Return an empty segment that carries the chain on, and the seconds taken by then."""
        segments = self._segments(chain)
        if not segments:
            return None
        path, end = segments[-1]
        with opened(path, "segment") as file:
            state = ChainState(*(file[f"state/{name}"][()] for name in ChainState._fields))
            return Segment(end, state), document(file, "seconds")

    def read_history(self, study: Study) -> History:
        """Return the stored steps, up to as many as the study asks for."""
        settings, count = study.config["sampler"], len(study.space)
        stored = [self._segments(chain) for chain in range(settings["chains"])]
        ends = [segments[-1][1] if segments else 0 for segments in stored]
        shape = len(stored), min(settings["burn_in"] + settings["draws"], *ends)
        whole = Block(np.empty((*shape, count)), np.empty(shape), np.empty(shape, dtype=bool))
        failures, solves, seconds = [np.empty((0, count))], 0, 0.0
        for chain, segments in enumerate(stored):
            start = 0
            for path, end in segments:
                with opened(path, "segment") as file:
                    for name, array in whole._asdict().items():
                        array[chain, start:end] = file[name][: max(shape[1] - start, 0)]
                    failures.append(file["failures"][()])
                    solves += document(file, "solves")
                    seconds = max(seconds, document(file, "seconds"))
                start = end
        return History(*whole, np.vstack(failures), solves, seconds)

    def read_fields(self, prefix: str, chains: int, draws: int) -> Iterator[tuple[int, int, Floats]]:
        """Yield the chain, the draw and Q for each stored field of one experiment, one at a time."""
        for chain in range(chains):
            for path, _ in self._segments(chain):
                with opened(path, "segment") as file:
                    for draw in sorted(map(int, file.get(f"{prefix}fields", []))):
                        if draw < draws:
                            yield chain, draw, file[f"{prefix}fields/{draw}"][()]

    def _segments(self, chain: int) -> list[tuple[Path, int]]:
        """The unbroken run of files from step 0, each with its end."""
        by_start = {}
        for path in sorted((self.folder / f"chain-{chain}").glob("*.h5")):
            if span := re.fullmatch(r"(\d+)-(\d+)", path.stem):
                by_start[int(span[1])] = path, int(span[2])
        segments, end = [], 0
        while end in by_start:
            segments.append(by_start.pop(end))
            end = segments[-1][1]
        return segments
