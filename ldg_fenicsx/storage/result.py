"""posterior.h5: writing it from the checkpoints, and reading it back.

It is a netCDF file with the groups that ArviZ expects, and further ones for the mesh and the fields.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5netcdf
import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.measurement.observations import Variables
from ldg_fenicsx.storage.checkpoints import Checkpoints, History
from ldg_fenicsx.storage.hdf5 import document, header, opened, stream_to
from ldg_fenicsx.storage.study import StoredExperiment, Study, read_study
from ldg_fenicsx.storage.summaries import RunSummary

if TYPE_CHECKING:
    # That module loads SciPy's optimisers, which a reader of results does not need.
    from ldg_fenicsx.checks.records import ProfileCurve

_FILE_NAME = "posterior.h5"
# The names of arrays' dimensions.
_PER_DRAW = ("chain", "draw")
_PER_NODE = ("node", "component")
_PER_SAMPLE = ("sample",)


@dataclass(frozen=True, eq=False)
class StoredRun:
    """The summary and the draws in a posterior.h5. `Result` adds their pictures."""

    summary: RunSummary = field(repr=False)
    draws: dict[str, Floats] = field(repr=False)
    path: Path


@dataclass(frozen=True, eq=False)
class WholeResult:
    """A result with all else that its report shows.

    Attributes:
        result: The summary and the draws.
        study: The problem and its best fit.
        burn_in: Each parameter's values during the burn-in, (chain, step).
        profiles: The profile likelihoods by name, once the run is checked.
        sd_fields: For each experiment, the posterior sd of Q (node, component), or None if it was not stored.
    """

    result: StoredRun
    study: Study
    burn_in: dict[str, Floats]
    profiles: dict[str, "ProfileCurve"]
    sd_fields: Sequence[Floats | None]


def read_run(path: str | PathLike[str]) -> StoredRun:
    """Return the run in an output folder, or in its posterior.h5, of this or any earlier release.

    Raises:
        InputError: There is no such file, or it cannot be read.
    """
    path = Path(path)
    if path.is_dir():
        path = path / _FILE_NAME
    if not path.exists():
        raise InputError(
            f"{path} does not exist. Give the output folder of 'ldg run'; for an unfinished one, run 'ldg"
            " report' on it first."
        )
    with opened(path, "posterior") as file:
        summary: RunSummary = document(file, "summary")
        names = [*summary["parameters"], *summary["material"]]
        draws = {name: file["posterior"][name][()] for name in names}
    return StoredRun(summary, draws, path)


def load_whole_result(path: Path) -> WholeResult:
    """Return all that posterior.h5 holds for a report. `path` is the file or its folder."""
    result = read_run(path)
    with opened(result.path, "posterior") as file:
        study = read_study(file)
        warmup = file.get("warmup_posterior", {})
        burn_in = {}
        for name in result.summary["parameters"]:
            if name in warmup:
                burn_in[name] = warmup[name][()]
        sd_fields = []
        for experiment in study.experiments:
            sd = file.get(f"{experiment.prefix}fields/sd")
            sd_fields.append(None if sd is None else sd[()])
        profiles = document(file, "profiles")
    return WholeResult(result, study, burn_in, profiles, sd_fields)


def stored_draws(folder: Path) -> int:
    """Return the number of draws a chain in the folder's posterior.h5, or 0 if it has none."""
    if not (folder / _FILE_NAME).exists():
        return 0
    return read_run(folder).summary["draws"]


def write_posterior(
    folder: Path, study: Study, history: History, draws: Mapping[str, Floats], documents: Mapping[str, Any]
) -> None:
    """Write posterior.h5, whole or not at all.

    Args:
        folder: The output folder. The sampled fields are taken from its checkpoints.
        study: The problem and its best fit.
        history: The chains' steps, with the burn-in.
        draws: The values of each parameter and derived quantity after the burn-in, (chain, draw).
        documents: Further JSON documents, such as the summary, by the names of their attributes.
    """
    burn_in = study.config["sampler"]["burn_in"]
    log_density = history.log_density[:, burn_in:]
    accepted = history.accepted[:, burn_in:]

    variables: Variables = study.variables()
    for name, values in draws.items():
        variables[f"posterior/{name}"] = (_PER_DRAW, values)
    variables["sample_stats/lp"] = (_PER_DRAW, log_density)
    variables["sample_stats/accepted"] = (_PER_DRAW, accepted.astype(np.int8))
    if burn_in and history.points.size:
        warmup = study.space.named(history.points[:, :burn_in])
        for name, values in warmup.items():
            variables[f"warmup_posterior/{name}"] = (_PER_DRAW, values)

    versions = study.record["versions"]
    attributes = header("posterior", **study.documents(), **documents, versions=versions)
    checkpoints = Checkpoints(folder)
    with stream_to(folder / _FILE_NAME) as stream, h5netcdf.File(stream, "w") as file:
        file.attrs.update(attributes)
        _write_variables(file, variables)
        for experiment in study.experiments:
            _write_fields(file, checkpoints, experiment, accepted.shape)


def _write_variables(file: h5netcdf.File, variables: Variables) -> None:
    """Write arrays, with whatever groups and dimensions the file lacks for them."""
    for path, (dimensions, values) in variables.items():
        *group_names, name = path.split("/")
        group = _require_group(file, group_names)
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension in group.dimensions:
                continue
            group.dimensions[dimension] = size
            if dimension in _PER_DRAW:
                # ArviZ selects chains and draws by these coordinate variables.
                group.create_variable(dimension, (dimension,), data=np.arange(size))
        group.create_variable(name, dimensions, data=values)


def _require_group(file: h5netcdf.File, names: Sequence[str]) -> h5netcdf.Group:
    """Return the group at the end of a path of names, making any that is missing."""
    group = file
    for name in names:
        if name not in group.groups:
            group.create_group(name)
        group = group.groups[name]
    return group


def _write_fields(
    file: h5netcdf.File, checkpoints: Checkpoints, experiment: StoredExperiment, shape: tuple[int, ...]
) -> None:
    """Copy one experiment's sampled fields from the checkpoints, and add their mean and sd.

    This takes two passes, so that one field at a time is in memory. Fewer than two fields are not written.

    Args:
        file: posterior.h5.
        checkpoints: Where the fields are.
        experiment: Whose fields to copy.
        shape: The number of chains, and of draws a chain.
    """
    chains = []
    draws = []
    total = np.zeros_like(experiment.best_q)
    for chain, draw, q in checkpoints.read_fields(experiment.prefix, *shape):
        chains.append(chain)
        draws.append(draw)
        total += q
    count = len(draws)
    if count < 2:
        return
    mean = total / count

    group = f"{experiment.prefix}fields"
    origins: Variables = {
        f"{group}/sample_chain": (_PER_SAMPLE, np.array(chains)),
        f"{group}/sample_draw": (_PER_SAMPLE, np.array(draws)),
    }
    _write_variables(file, origins)

    samples = file[group].create_variable("samples", _PER_SAMPLE + _PER_NODE, float)
    sum_of_squares = np.zeros_like(total)
    second_pass = checkpoints.read_fields(experiment.prefix, *shape)
    for number, (_, _, q) in enumerate(second_pass):
        samples[number] = q
        sum_of_squares += (q - mean) ** 2
    sd = np.sqrt(sum_of_squares / (count - 1))
    moments: Variables = {
        f"{group}/mean": (_PER_NODE, mean),
        f"{group}/sd": (_PER_NODE, sd),
    }
    _write_variables(file, moments)
