"""posterior.h5: writing it from the checkpoints, and reading it back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.storage.checkpoints import Checkpoints, History
from ldg_fenicsx.storage.hdf5 import document, header, opened, stream_to
from ldg_fenicsx.storage.study import StoredExperiment, Study, Variables, read_study

_CHAIN_DRAW, _PER_NODE = ("chain", "draw"), ("node", "component")


@dataclass(frozen=True, eq=False)
class StoredRun:
    """The summary and the draws in a posterior.h5. `Result` adds their pictures."""

    summary: dict[str, Any] = field(repr=False)
    draws: dict[str, Floats] = field(repr=False)
    path: Path


@dataclass(frozen=True, eq=False)
class WholeResult:
    """A result with all else that its report shows."""

    result: StoredRun
    study: Study
    burn_in: dict[str, Floats]
    profiles: dict[str, Any]
    sd_fields: Sequence[Floats | None]


def read_run(path: str | PathLike[str]) -> StoredRun:
    """Return the run in an output folder, or in its posterior.h5, of this or any earlier release."""
    path = Path(path)
    path = path / "posterior.h5" if path.is_dir() else path
    if not path.exists():
        raise InputError(
            f"{path} does not exist. Give the output folder of 'ldg run'; for an unfinished one, run 'ldg"
            " report' on it first."
        )
    with opened(path, "posterior") as file:
        summary = document(file, "summary")
        names = [*summary["parameters"], *summary["material"]]
        return StoredRun(summary, {name: file["posterior"][name][()] for name in names}, path)


def load_whole_result(path: Path) -> WholeResult:
    """Return all that posterior.h5 holds for a report. `path` is the file or its folder."""
    result = read_run(path)
    with opened(result.path, "posterior") as file:
        study, warmup = read_study(file), file.get("warmup_posterior", {})
        burn_in = {name: warmup[name][()] for name in result.summary["parameters"] if name in warmup}
        paths = [f"{experiment.prefix}fields/sd" for experiment in study.experiments]
        sd_fields = [file[path][()] if path in file else None for path in paths]
        return WholeResult(result, study, burn_in, document(file, "profiles"), sd_fields)


def stored_draws(folder: Path) -> int:
    """Return the number of draws a chain in the folder's posterior.h5, or 0 if it has none."""
    return read_run(folder).summary["draws"] if (folder / "posterior.h5").exists() else 0


def write_posterior(
    folder: Path, study: Study, history: History, draws: Mapping[str, Floats], documents: Mapping[str, Any]
) -> None:
    """Write posterior.h5 with these `draws`, the JSON `documents`, and the fields in the checkpoints."""
    burn_in = study.config["sampler"]["burn_in"]
    variables: Variables = study.variables()
    variables |= {f"posterior/{name}": (_CHAIN_DRAW, values) for name, values in draws.items()}
    variables |= {
        "sample_stats/lp": (_CHAIN_DRAW, history.log_density[:, burn_in:]),
        "sample_stats/accepted": (_CHAIN_DRAW, history.accepted[:, burn_in:].astype(np.int8)),
    }
    if burn_in and history.points.size:
        warmup = study.space.named(history.points[:, :burn_in])
        variables |= {f"warmup_posterior/{name}": (_CHAIN_DRAW, values) for name, values in warmup.items()}
    with stream_to(folder / "posterior.h5") as stream, h5netcdf.File(stream, "w") as file:
        file.attrs.update(
            header("posterior", **study.documents(), **documents, versions=study.record["versions"])
        )
        _write_variables(file, variables)
        for experiment in study.experiments:
            _write_fields(file, Checkpoints(folder), experiment, history.accepted[:, burn_in:].shape)


def _write_variables(file: h5netcdf.File, variables: Variables) -> None:
    for path, (dimensions, values) in variables.items():
        *group_names, name = path.split("/")
        group = file
        for group_name in group_names:
            group = group.groups[group_name] if group_name in group.groups else group.create_group(group_name)
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in group.dimensions:
                group.dimensions[dimension] = size
                if dimension in _CHAIN_DRAW:
                    group.create_variable(dimension, (dimension,), data=np.arange(size))
        group.create_variable(name, dimensions, data=values)


def _write_fields(
    file: h5netcdf.File, checkpoints: Checkpoints, experiment: StoredExperiment, shape: tuple[int, ...]
) -> None:
    """In two passes, so that one field at a time is in memory. `shape` counts the chains and their draws."""
    group = f"{experiment.prefix}fields"
    places, total = [], np.zeros_like(experiment.best_q)
    for chain, draw, q in checkpoints.read_fields(experiment.prefix, *shape):
        places.append((chain, draw))
        total += q
    if len(places) < 2:
        return
    mean, squares = total / len(places), np.zeros_like(total)
    chains, draws = np.array(places).T
    _write_variables(
        file, {f"{group}/sample_chain": (("sample",), chains), f"{group}/sample_draw": (("sample",), draws)}
    )
    samples = file[group].create_variable("samples", ("sample", *_PER_NODE), float)
    for number, (_, _, q) in enumerate(checkpoints.read_fields(experiment.prefix, *shape)):
        samples[number] = q
        squares += (q - mean) ** 2
    sd = np.sqrt(squares / (len(places) - 1))
    _write_variables(file, {f"{group}/mean": (_PER_NODE, mean), f"{group}/sd": (_PER_NODE, sd)})
