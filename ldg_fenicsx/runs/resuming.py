"""Whether stored chains belong to the problem at hand."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.runs.study import Study

# These change no draw. Files may move, since their contents are compared instead.
_FREE_TO_CHANGE = {
    *("sampler.draws", "job", "checks", "material", "polarisers", "truth"),
    *("data.file", "data.retardance", "data.mask", "domain.mesh", "state.file"),
}


def refuse_changed_config(stored: Study, config: Config, folder: Path) -> None:
    # Validated again, so that keys added since then take their defaults.
    before = Config.model_validate(stored.config)
    if changes := list(_changes(before.model_dump(mode="json"), config.model_dump(mode="json"))):
        raise _refusal(folder, "; ".join(changes))


def refuse_changed_problem(stored: Study, study: Study, folder: Path) -> None:
    before, now = stored.observations, study.observations
    if not (
        _same(stored.space.nodes, study.space.nodes)
        and np.array_equal(stored.space.mesh.triangles, study.space.mesh.triangles)
    ):
        raise _refusal(folder, "the mesh has changed")
    if not (_same(before.points, now.points) and _same(before.q, now.q) and _same(before.sigma, now.sigma)):
        raise _refusal(folder, f"the data in {study.config['data']['file'] or 'data.synthetic'} has changed")
    # Loosely: on another processor a flat likelihood may leave the best fit elsewhere.
    if stored.record["state"] != study.record["state"] or not _same(
        stored.best_field, study.best_field, 0.02
    ):
        raise _refusal(folder, "the state's field has changed")


def _changes(before: Any, now: Any, key: str = "") -> Iterator[str]:
    if key in _FREE_TO_CHANGE or before == now:
        return
    if isinstance(before, dict) and isinstance(now, dict):
        for name in before | now:
            yield from _changes(before.get(name), now.get(name), f"{key}.{name}".lstrip("."))
    else:
        yield f"{key} was {_show(before)} and is now {_show(now)}"


def _show(value: Any) -> str:
    if isinstance(value, dict):
        return str({name: each for name, each in value.items() if each is not None})
    return "not set" if value is None else str(value)


def _same(before: Floats, now: Floats, tolerance: float = 1e-9) -> bool:
    return before.shape == now.shape and bool(np.abs(before - now).max() <= tolerance * np.abs(before).max())


def _refusal(folder: Path, change: str) -> InputError:
    return InputError(
        f"The run in {folder} cannot be resumed: {change}. Undo that, or choose another output folder."
    )
