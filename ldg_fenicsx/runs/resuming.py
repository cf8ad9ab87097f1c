"""Whether stored chains belong to the problem at hand."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.loading import ideal_by_default
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.inference.chain import ChainState
from ldg_fenicsx.inference.posterior import Posterior
from ldg_fenicsx.storage.checkpoints import Checkpoints
from ldg_fenicsx.storage.study import StoredExperiment, Study

# The largest change that counts as none, as a share of an array's largest entry.
_DATA_TOLERANCE = 1e-9
# That of the best field is loose, since on another processor a flat likelihood may leave the fit elsewhere.
_FIELD_TOLERANCE = 0.02
# Far above the solver's part in a log-density, and a surrogate's.
_LOG_DENSITY_TOLERANCE = 0.5
_MAX_CHANGES_NAMED = 5


def with_stored_defaults(config: Config, folder: Path) -> Config:
    """Return the config with the meaning that it had for any run in the folder.

    Measured data once had no faults by default, and a run that was begun so goes on so.
    """
    checkpoints = Checkpoints(folder)
    if not checkpoints.exist():
        return config
    had_faults = any(each.constants.has_unnamed_faults for each in checkpoints.read_study().wiring.configs)
    return config if had_faults else ideal_by_default(config)


def refuse_changed_config(stored: Study, configs: Sequence[Config], folder: Path) -> None:
    """Raise `InputError` if the experiments' configs differ from the stored ones in what shapes the draws."""
    # These have been validated again, so keys that were added since have taken their defaults.
    earlier = stored.wiring.configs
    is_joint = bool(configs[0].experiments)
    if len(earlier) != len(configs) or stored.is_joint != is_joint:
        change = f"it has {len(earlier)} in 'experiments'" if stored.is_joint else "it is no joint fit"
        raise _refusal(folder, change)

    changes = []
    for number, (before, now) in enumerate(zip(earlier, configs, strict=True), 1):
        # The experiments are compared one by one.
        free = (before.keys_free_on_resume & now.keys_free_on_resume) | {"experiments"}
        for change in _changes(before.model_dump(mode="json"), now.model_dump(mode="json"), free):
            changes.append(f"in experiment {number}, {change}" if is_joint else change)
    if changes:
        raise _refusal(folder, "; ".join(changes[:_MAX_CHANGES_NAMED]))


def refuse_changed_problem(stored: Study, study: Study, folder: Path) -> None:
    """Raise `InputError` if a mesh, some data or what is inferred is not as it was stored."""
    if stored.space.names != study.space.names:
        raise _refusal(folder, f"it infers {', '.join(stored.space.names)}")
    for before, now in zip(stored.experiments, study.experiments, strict=True):
        if change := _change_of_experiment(before, now):
            raise _refusal(folder, change)


def refuse_changed_fit(stored: Study, study: Study, folder: Path) -> None:
    """Raise `InputError` if a state, or its field at the best fit, is not as it was stored."""
    for before, now in zip(stored.experiments, study.experiments, strict=True):
        if before.state != now.state or not _is_close(before.best_q, now.best_q, _FIELD_TOLERANCE):
            raise _refusal(folder, "the state's field has changed")


def refuse_changed_density(state: ChainState, posterior: Posterior, folder: Path) -> None:
    """Raise `InputError` if a stored chain had another density, as after a corrected likelihood."""
    change = posterior.log_density(state.point) - state.log_density
    is_same = abs(change) < _LOG_DENSITY_TOLERANCE
    if not is_same:
        raise InputError(
            f"The run in {folder} cannot be resumed: its draws come from a posterior that this release has"
            " corrected. They still open and report as they are; run it afresh in another output folder."
        )


def _change_of_experiment(before: StoredExperiment, now: StoredExperiment) -> str | None:
    """Say what has changed in an experiment, or return None if nothing has."""
    is_same_mesh = np.array_equal(before.space.cells, now.space.cells) and _is_close(
        before.space.nodes, now.space.nodes, _DATA_TOLERANCE
    )
    if not is_same_mesh:
        return "the mesh has changed"

    source = now.data_file or "data.synthetic"
    earlier = {name: array for name, (_, array) in before.observations.variables().items()}
    present = {name: array for name, (_, array) in now.observations.variables().items()}
    if earlier.keys() != present.keys():
        return (
            f"the data in {source} has changed, or is now read with uncertainties that an earlier release"
            " left out"
        )
    if not all(_is_close(earlier[name], present[name], _DATA_TOLERANCE) for name in earlier):
        return f"the data in {source} has changed"
    return None


def _changes(before: Any, now: Any, free: Collection[str], key: str = "") -> Iterator[str]:
    """Compare two configs key by key.

    Args:
        before: The stored config as JSON holds it, or its part under `key`.
        now: The same of the present one.
        free: The dotted keys that may change.
        key: The dotted key of these parts, or "" for the whole.

    Yields:
        A phrase for each value that differs.
    """
    if key in free or before == now:
        return
    if isinstance(before, dict) and isinstance(now, dict):
        for name in before | now:
            inner_key = f"{key}.{name}".lstrip(".")
            yield from _changes(before.get(name), now.get(name), free, inner_key)
    else:
        yield f"{key} was {_show(before)} and is now {_show(now)}"


def _show(value: Any) -> str:
    if isinstance(value, dict):
        given = {name: part for name, part in value.items() if part is not None and part is not False}
        return str(given)
    return "not set" if value is None else str(value)


def _is_close(before: Floats, now: Floats, tolerance: float) -> bool:
    if before.shape != now.shape:
        return False
    largest_change = np.abs(before - now).max()
    return bool(largest_change <= tolerance * np.abs(before).max())


def _refusal(folder: Path, change: str) -> InputError:
    return InputError(
        f"The run in {folder} cannot be resumed: {change}. Undo that, or choose another output folder."
    )
