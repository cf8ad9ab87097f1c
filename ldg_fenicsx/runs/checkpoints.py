"""The files that a run streams to. Each is written once and renamed into place, so a kill harms none."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.inference.chain import Block, State
from ldg_fenicsx.runs.hdf5 import document, header, opened, write_arrays
from ldg_fenicsx.runs.study import Study


@dataclass
class Segment:
    """A stretch of one chain that is not yet on disk. Steps count from the start of the burn-in."""

    start: int
    state: State
    blocks: list[Block] = field(default_factory=list)
    fields: dict[int, Floats] = field(default_factory=dict)  # by the number of the kept draw
    failures: list[Floats] = field(default_factory=list)
    solves: int = 0
    steps: int = 0

    @property
    def end(self) -> int:
        return self.start + self.steps


@dataclass(frozen=True)
class History:
    """All stored steps of all chains, cut to the length of the shortest."""

    values: Floats  # (chain, step, parameter)
    log_density: Floats
    accepted: Booleans
    failures: Floats
    solves: int
    seconds: float


class Checkpoints:
    def __init__(self, output: Path) -> None:
        self.folder = output / "checkpoints"
        self._study_path, self._analysis_path = self.folder / "study.h5", self.folder / "analysis.h5"

    def exist(self) -> bool:
        return self._study_path.exists()

    def write_study(self, study: Study) -> None:
        arrays = {name: values for name, (_, values) in study.variables().items()}
        write_arrays(self._study_path, header("study", config=study.config, study=study.record), arrays)

    def read_study(self) -> Study:
        with opened(self._study_path, "study") as file:
            return Study.read(file)

    def write_analysis(self, analysis: dict[str, Any], draws: int) -> None:
        write_arrays(self._analysis_path, header("analysis", analysis=analysis, draws=draws), {})

    def read_analysis(self, draws: int) -> dict[str, Any] | None:
        """None unless it was made for a run of this length."""
        if not self._analysis_path.exists():
            return None
        with opened(self._analysis_path, "analysis") as file:
            return document(file, "analysis") if document(file, "draws") == draws else None

    def write_segment(self, chain: int, segment: Segment, seconds: float) -> None:
        arrays = {
            name: np.concatenate(parts)
            for name, parts in zip(Block._fields, zip(*segment.blocks, strict=True), strict=True)
        }
        arrays |= {f"state/{name}": np.asarray(value) for name, value in segment.state._asdict().items()}
        arrays |= {f"fields/{draw}": values for draw, values in segment.fields.items()}
        arrays["failures"] = np.reshape(segment.failures, (-1, len(segment.state.point)))
        path = self.folder / f"chain-{chain}" / f"{segment.start:09}-{segment.end:09}.h5"
        write_arrays(path, header("segment", solves=segment.solves, seconds=seconds), arrays)

    def last(self, chain: int) -> tuple[Segment, float] | None:
        """An empty segment that carries the chain on, and the seconds that the run had taken by then."""
        segments = self._segments(chain)
        if not segments:
            return None
        path, end = segments[-1]
        with opened(path, "segment") as file:
            return Segment(end, State(*(file[f"state/{name}"][()] for name in State._fields))), document(
                file, "seconds"
            )

    def read_history(self, chains: int, steps: int, parameters: int) -> History:
        """At most `steps` steps a chain."""
        stored = [self._segments(chain) for chain in range(chains)]
        steps = min(steps, *(segments[-1][1] if segments else 0 for segments in stored))
        block = Block(
            np.empty((chains, steps, parameters)),
            np.empty((chains, steps)),
            np.empty((chains, steps), dtype=bool),
        )
        failures, solves, seconds = [np.empty((0, parameters))], 0, 0.0
        for chain, segments in enumerate(stored):
            start = 0
            for path, end in segments:
                with opened(path, "segment") as file:
                    for name, whole in block._asdict().items():
                        whole[chain, start:end] = file[name][: max(steps - start, 0)]
                    failures.append(file["failures"][()])
                    solves, seconds = (
                        solves + document(file, "solves"),
                        max(seconds, document(file, "seconds")),
                    )
                start = end
        return History(
            np.exp(block.points),
            block.log_density,
            block.accepted,
            np.exp(np.vstack(failures)),
            solves,
            seconds,
        )

    def read_fields(self, chains: int, draws: int) -> Iterator[tuple[int, int, Floats]]:
        """The chain, the draw and the field, one at a time."""
        for chain in range(chains):
            for path, _ in self._segments(chain):
                with opened(path, "segment") as file:
                    for draw in sorted(map(int, file.get("fields", []))):
                        if draw < draws:
                            yield chain, draw, file[f"fields/{draw}"][()]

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
