"""The memory and the time that a job will take, from its config alone.

The constants are from flat and deep square wells of 20,000 to 500,000 unknowns, on one core of a server.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ldg_fenicsx.config.loading import experiment_configs, load_case, sweep_cases
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.equations.size import Size
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.parallel.cores import allowed_memory
from ldg_fenicsx.progress import in_words

# Those of a process with its libraries.
_PROCESS_BYTES = 2.5e8
# Those of a fit's stored solutions and interpolants, for each unknown.
_FIT_BYTES = 900
# The time of a residual, for each unknown of a field with two components.
_RESIDUAL_SECONDS = 9e-8
# How many a fit and its checks make, and how many more the check of the mesh does.
_FACTORISATIONS = 220
_REFINED_FACTORISATIONS = 5
# Workers are started only while all processes together stay below this share of the memory.
_SHARE_OF_MEMORY = 0.7
# A shorter run is not announced.
_LONG_SECONDS = 60
# A mesh with more unknowns has single steps that take seconds.
_LARGE = 200_000


class _Growth(NamedTuple):
    """A cost that is `factor × unknowns ** power` for a field of one component."""

    factor: float
    power: float

    def at(self, size: Size) -> float:
        return self.factor * size.components * size.unknowns**self.power


class _Costs(NamedTuple):
    """A solver's bytes, and the seconds in which it takes up a new Jacobian."""

    memory: _Growth
    seconds: _Growth


# By the mesh's dimension.
_FACTORISING = {
    1: _Costs(_Growth(200, 1), _Growth(1e-6, 1)),
    2: _Costs(_Growth(730, 1.02), _Growth(6e-8, 1.3)),
    3: _Costs(_Growth(70, 1.3), _Growth(1.3e-8, 1.67)),
}
_ITERATING = _Costs(_Growth(280, 1), _Growth(6e-7, 1.25))


def _costs(size: Size) -> _Costs:
    return _ITERATING if size.is_solved_iteratively else _FACTORISING[size.dimension]


def _solver_bytes(size: Size) -> float:
    return _costs(size).memory.at(size)


def _jacobian_seconds(size: Size) -> float:
    return _costs(size).seconds.at(size)


def sizes_of(config: Config) -> list[Size]:
    """Return the size of each experiment's first mesh, without building it."""
    return [each.kind.reader.size_of(each) for each in experiment_configs(config)]


def is_large(sizes: Sequence[Size]) -> bool:
    """Tell whether a single solve may keep a process from hearing a signal for seconds."""
    return any(size.refined.unknowns > _LARGE for size in sizes)


def peak_bytes(config: Config, sizes: Sequence[Size], *, fits: bool) -> float:
    """Return the memory of one process of a job that `fits`, or that only solves."""
    solvers = sum(map(_solver_bytes, sizes))
    if fits and config.checks.mesh:
        solvers += max(_solver_bytes(size.refined) for size in sizes)
    kept = _FIT_BYTES * sum(size.unknowns for size in sizes) if fits else 0
    return _PROCESS_BYTES + solvers / config.job.ranks_per_chain + kept


def refuse_too_large(config: Config, sizes: Sequence[Size], *, fits: bool) -> None:
    """Raise `InputError` if a job on meshes of these sizes cannot have the memory that it needs."""
    allowed = allowed_memory()
    needed = peak_bytes(config, sizes, fits=fits)
    if needed <= allowed:
        return
    remedy = "Use 'domain: {cells: auto}', which refines only where it matters, or fewer cells"
    unchecked = config.model_copy(update={"checks": config.checks.model_copy(update={"mesh": False})})
    if peak_bytes(unchecked, sizes, fits=fits) <= allowed:
        remedy += ", or checks.mesh: false"
    unknowns = sum(size.unknowns for size in sizes)
    raise InputError(
        f"domain: a mesh with {unknowns:,.0f} unknowns needs about {needed / 1e9:.3g} GB of memory, and there"
        f" are {allowed / 1e9:.3g} GB. {remedy}."
    )


def processes_that_fit(config: Config) -> int:
    """Return how many processes of a fit, or of a sweep's largest case, the memory has room for."""
    needed = _PROCESS_BYTES
    for case in sweep_cases(config) or [{}]:
        # A case that is not valid is refused when its turn comes.
        with suppress(InputError):
            loaded = load_case(config, case) if case else config
            needed = max(needed, peak_bytes(loaded, sizes_of(loaded), fits=True))
    return max(1, int(_SHARE_OF_MEMORY * allowed_memory() / needed))


def describe_cost(config: Config, sizes: Sequence[Size], groups: int) -> str | None:
    """Return a sentence on the time and the memory of a run on so many groups of ranks, if it is long."""
    seconds = sum(_run_seconds(config, size, groups) for size in sizes)
    if seconds < _LONG_SECONDS:
        return None
    memory = f"{peak_bytes(config, sizes, fits=True) / 1e9:.2g} GB of memory"
    processes = groups * config.job.ranks_per_chain
    if processes == 1:
        return f"Expect roughly {in_words(seconds)} on 1 core, and {memory}"
    return f"Expect roughly {in_words(seconds)} on {processes} cores, and {memory} for each"


def _run_seconds(config: Config, size: Size, groups: int) -> float:
    # The groups share about half of the factorisations.
    seconds = _FACTORISATIONS * _jacobian_seconds(size) * (1 + 1 / groups) / 2
    if config.checks.mesh:
        seconds += _REFINED_FACTORISATIONS * _jacobian_seconds(size.refined)
    sampler = config.sampler
    if sampler.method != "surrogate":
        steps = (sampler.burn_in + sampler.draws) * math.ceil(sampler.chains / groups)
        seconds += steps * _RESIDUAL_SECONDS * size.unknowns * size.components / 2
    return seconds
