"""posterior.h5: assembling it from the checkpoints, and reading it back."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.runs.checkpoints import Checkpoints
from ldg_fenicsx.runs.hdf5 import document, header, opened, stream_to
from ldg_fenicsx.runs.study import Study, Variables
from ldg_fenicsx.runs.summary import material_draws, summarise_run

_CHAIN_DRAW = ("chain", "draw")


@dataclass(frozen=True, eq=False)
class Result:
    """A stored run: `summary` as in summary.json, and `draws` by name, each shaped (chain, draw)."""

    summary: dict[str, Any] = field(repr=False)
    draws: dict[str, Floats] = field(repr=False)
    path: Path


@dataclass(frozen=True, eq=False)
class Archive:
    """All that a report shows."""

    result: Result
    study: Study
    burn_in: dict[str, Floats]
    profiles: dict[str, Any]
    sd_field: Floats | None


def load_result(path: str | PathLike[str]) -> Result:
    """From an output folder, or its posterior.h5. This needs no DOLFINx."""
    path = Path(path)
    path = path / "posterior.h5" if path.is_dir() else path
    if not path.exists():
        raise InputError(
            f"{path} does not exist. Give the output folder of 'ldg run'; for an unfinished one, run 'ldg"
            " report' on it first."
        )
    with opened(path, "posterior") as file:
        summary = document(file, "summary")
        return Result(
            summary,
            {name: file["posterior"][name][()] for name in [*summary["parameters"], *summary["material"]]},
            path,
        )


def load_archive(folder: Path) -> Archive:
    result = load_result(folder)
    with opened(result.path, "posterior") as file:
        burn_in = {
            name: file["warmup_posterior"][name][()]
            for name in result.summary["parameters"]
            if "warmup_posterior" in file
        }
        sd_field = file["fields/sd"][()] if "fields/sd" in file else None
        return Archive(result, Study.read(file), burn_in, document(file, "profiles"), sd_field)


def stored_draws(folder: Path) -> int:
    return load_result(folder).summary["draws"] if (folder / "posterior.h5").exists() else 0


def assemble(folder: Path) -> None:
    """Write posterior.h5 from the checkpoints, unless that would lose draws."""
    checkpoints = Checkpoints(folder)
    study = checkpoints.read_study()
    settings, names = study.config["sampler"], study.record["names"]
    burn_in, wanted = settings["burn_in"], settings["draws"]
    # The analysis first: once it exists, the chains are whole.
    analysis = checkpoints.read_analysis(wanted)
    history = checkpoints.read_history(settings["chains"], burn_in + wanted, len(names))
    count = max(history.values.shape[1] - burn_in, 0)
    if count < stored_draws(folder):
        return
    analysis = analysis if count == wanted else None
    summary = summarise_run(study, history, analysis)

    draws = {name: history.values[:, burn_in:, number] for number, name in enumerate(names)}
    variables: Variables = study.variables()
    variables |= {
        f"posterior/{name}": (_CHAIN_DRAW, values)
        for name, values in (draws | material_draws(study, draws)).items()
    }
    variables |= {
        "sample_stats/lp": (_CHAIN_DRAW, history.log_density[:, burn_in:]),
        "sample_stats/accepted": (_CHAIN_DRAW, history.accepted[:, burn_in:].astype(np.int8)),
    }
    if burn_in and history.values.size:
        variables |= {
            f"warmup_posterior/{name}": (_CHAIN_DRAW, history.values[:, :burn_in, number])
            for number, name in enumerate(names)
        }
    with stream_to(folder / "posterior.h5") as stream, h5netcdf.File(stream, "w") as file:
        profiles = analysis["profiles"] if analysis else {}
        file.attrs.update(
            header(
                "posterior",
                config=study.config,
                study=study.record,
                summary=summary,
                profiles=profiles,
                versions=study.record["versions"],
            )
        )
        _write_variables(file, variables)
        _write_fields(file, checkpoints, study, count)


def _write_variables(file: h5netcdf.File, variables: Variables) -> None:
    for path, (dimensions, values) in variables.items():
        group_name, name = path.split("/")
        group = file.groups.get(group_name)
        group = file.create_group(group_name) if group is None else group
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in group.dimensions:
                group.dimensions[dimension] = size
                if dimension in _CHAIN_DRAW:
                    group.create_variable(dimension, (dimension,), data=np.arange(size))
        group.create_variable(name, dimensions, data=values)


def _write_fields(file: h5netcdf.File, checkpoints: Checkpoints, study: Study, draws: int) -> None:
    """In two passes, so that one field at a time is in memory."""
    chains = study.config["sampler"]["chains"]
    places, total = [], np.zeros_like(study.best_field)
    for chain, draw, values in checkpoints.read_fields(chains, draws):
        places.append((chain, draw))
        total += values
    if len(places) < 2:
        return
    mean, squares, per_node = total / len(places), np.zeros_like(total), ("node", "component")
    chain_numbers, draw_numbers = np.array(places).T
    _write_variables(
        file,
        {
            "fields/sample_chain": (("sample",), chain_numbers),
            "fields/sample_draw": (("sample",), draw_numbers),
        },
    )
    samples = file["fields"].create_variable("samples", ("sample", *per_node), float)
    for number, (_, _, values) in enumerate(checkpoints.read_fields(chains, draws)):
        samples[number] = values
        squares += (values - mean) ** 2
    _write_variables(
        file, {"fields/mean": (per_node, mean), "fields/sd": (per_node, np.sqrt(squares / (len(places) - 1)))}
    )
