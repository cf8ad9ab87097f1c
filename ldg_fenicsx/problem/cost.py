"""The memory and the time that a job will take, from its config alone.

The constants are from flat and deep square wells of 20,000 to 500,000 unknowns, on one core of a server.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ldg_fenicsx.config.loading import experiment_configs, load_case, sweep_cases
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.equations.size import Size
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.parallel.cores import allowed_memory

# Bytes: of a process with its libraries; and of a fit's stored solutions and interpolants, for each unknown.
_PROCESS_BYTES, _FIT_BYTES = 2.5e8, 900
# Seconds of a residual for each unknown, and the factorisations of a fit and its checks.
_RESIDUAL_SECONDS, _FACTORISATIONS = 9e-8, 220
# Workers are hired only while all processes together stay below this share of the memory.
_SHARE_OF_MEMORY = 0.7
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


def _costs(size: Size) -> tuple[float, float]:
    costs = _ITERATING if size.is_solved_iteratively else _FACTORISING[size.dimension]
    return costs.memory.at(size), costs.seconds.at(size)


def sizes_of(config: Config) -> list[Size]:
    """Return the size of each experiment's first mesh, without building it."""
    return [each.kind.reader.size_of(each) for each in experiment_configs(config)]


def is_large(sizes: Sequence[Size]) -> bool:
    """Tell whether a single solve may keep a process from hearing a signal for seconds."""
    return any(size.unknowns * 2**size.dimension > _LARGE for size in sizes)


def peak_bytes(config: Config, sizes: Sequence[Size], *, fits: bool) -> float:
    """Return the memory of one process of a job that `fits`, or that only solves."""
    solvers = sum(_costs(size)[0] for size in sizes)
    if fits and config.checks.mesh:
        solvers += max(_costs(size.refined)[0] for size in sizes)
    kept = fits * _FIT_BYTES * sum(size.unknowns for size in sizes)
    return _PROCESS_BYTES + solvers / config.job.ranks_per_chain + kept


def refuse_too_large(config: Config, sizes: Sequence[Size], *, fits: bool) -> None:
    """Raise `InputError` if a job on meshes of these sizes cannot have the memory that it needs."""
    allowed = allowed_memory()
    if (needed := peak_bytes(config, sizes, fits=fits)) <= allowed:
        return
    unchecked = config.model_copy(update={"checks": config.checks.model_copy(update={"mesh": False})})
    is_check = peak_bytes(unchecked, sizes, fits=fits) <= allowed
    raise InputError(
        f"domain: a mesh with {sum(size.unknowns for size in sizes):,.0f} unknowns needs about"
        f" {needed / 1e9:.3g} GB of memory, and there are {allowed / 1e9:.3g} GB. Use 'domain:"
        f" {{cells: auto}}', which refines only where it matters, or fewer"
        f" cells{', or checks.mesh: false' * is_check}."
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
    sampler = config.sampler
    steps = (sampler.burn_in + sampler.draws) * -(-sampler.chains // groups) * (sampler.method != "surrogate")
    seconds = sum(
        steps * _RESIDUAL_SECONDS * size.unknowns * size.components / 2
        + _FACTORISATIONS * _costs(size)[1] * (1 + 1 / groups) / 2
        + config.checks.mesh * 5 * _costs(size.refined)[1]
        for size in sizes
    )
    if seconds < _LONG_SECONDS:
        return None
    processes = groups * config.job.ranks_per_chain
    return (
        f"Expect roughly {in_words(seconds)} on {processes} core{'s' * (processes > 1)}, and"
        f" {peak_bytes(config, sizes, fits=True) / 1e9:.2g} GB of memory{' for each' * (processes > 1)}"
    )


def in_words(seconds: float) -> str:
    """Return a duration with the precision of an estimate."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:,.1f} hours"
