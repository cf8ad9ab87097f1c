"""Synthetic data and single solutions of a texture, as the engine asks for them."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import yaml
from scipy.special import i0e, i1e

from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.states import branches_near, named_branch
from ldg_fenicsx.measurement.parts import NOISE
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.problem.equilibrium import SolvedState
from ldg_fenicsx.problem.simulator import PlannedLevel, Simulator, SolvedTruth
from ldg_fenicsx.texture.config.schema import SavedState
from ldg_fenicsx.texture.config.synthetic import TextureSynthetic
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.data.writing import (
    retardance_beside,
    write_field,
    write_observations,
    write_picture,
    write_vtu,
)
from ldg_fenicsx.texture.measurement.effects import NOISE_LENGTH
from ldg_fenicsx.texture.measurement.observers import SCALE
from ldg_fenicsx.texture.models.model import TextureModel
from ldg_fenicsx.texture.models.symmetry import symmetry_notices
from ldg_fenicsx.texture.reading.reader import TextureSetup
from ldg_fenicsx.texture.reading.states import saved_field, true_state
from ldg_fenicsx.texture.reading.trimming import within_domain, without_cores
from ldg_fenicsx.texture.simulating.synthetic import observations_of, true_effects

log = logging.getLogger(__name__)


class TextureSimulator(Simulator[TextureModel, Texture]):
    """Makes points, pictures and a microscope's frames."""

    unstated_truth: ClassVar[dict[str, float]] = {SCALE.name: 1.0, NOISE_LENGTH: 0.0}

    def branch(self, setup: TextureSetup, solver: Solver, *, of_data: bool) -> Branch:
        model = solver.model
        assert isinstance(model, TextureModel)
        state = model.config.state
        needs_fit = state in ("search", "data") or (state == "auto" and setup.measured)
        if needs_fit and not of_data:
            raise InputError(
                f"state: '{state}' is settled by a fit. For a single solve, name a state or a saved field."
            )
        if of_data or state is None or state == "auto":
            return state_branch(model, solver, true_state(setup.model))
        return state_branch(model, solver, state)

    def observe(
        self, setup: TextureSetup, solved: SolvedTruth[TextureModel], noise: float, rng: np.random.Generator
    ) -> Texture:
        settings = _synthetic_of(setup).model_copy(update={"noise": noise})
        return observations_of(setup, settings, solved, rng)

    def as_fitted(
        self, setup: TextureSetup, made: Texture, truth: dict[str, float]
    ) -> tuple[Texture, dict[str, float]]:
        model = setup.model
        settings = _synthetic_of(setup)
        if settings.pixels:
            made = within_domain(made, model.config, model.space)
            truth = truth | true_effects(model.config, settings, made)
        # An input with a prior is taken to be truly at its centre.
        centres = {
            parameter.name: parameter.typical
            for parameter, setting in model.config.constants.inputs().items()
            if isinstance(setting, Inferred) and parameter.owner == "input"
        }
        return without_cores(made, model), truth | centres

    def true_noise(self, setup: TextureSetup) -> dict[str, float]:
        settings = _synthetic_of(setup)
        if settings.microscope and settings.noise:
            # Synthetic frames state their errors, and the level is a factor on those.
            return {NOISE.name: 1.0}
        return super().true_noise(setup)

    def planned_noise(self, setup: TextureSetup, data: Texture) -> dict[str, PlannedLevel]:
        settings = _synthetic_of(setup)
        given = setup.model.config.noise
        if given == "empirical":
            level = 1.0
        elif isinstance(given, float):
            # A level is a factor on the errors of frames, and those that were made with no noise state none.
            level = given * settings.noise if settings.microscope and settings.noise else given
        else:
            level = settings.noise

        if data.content != "angle":
            reported = level if data.light is None else 1.0
            return {NOISE.name: PlannedLevel(level, reported, data.fitted.size)}
        # Noisy angles wrap round, and so hold less than the curvature at an exact one says.
        concentration = 1 / (2 * level) ** 2
        mean_resultant_length = i1e(concentration) / i0e(concentration)
        effective_level = level / float(np.sqrt(mean_resultant_length))
        return {NOISE.name: PlannedLevel(effective_level, level, len(data), data.noise_unit)}

    def describe(
        self, model: TextureModel, solver: Solver, solution: Solution, state: str, values: Values
    ) -> SolvedState:
        found = super().describe(model, solver, solution, state, values)
        values = model.parameters.named(solution.point)
        warnings = [*found.warnings, *symmetry_notices(model, solution.field, values)]
        return replace(found, defects=model.defects(solution.field, values), warnings=warnings)

    def write_solution(self, folder: Path, model: TextureModel, found: SolvedState) -> None:
        write_field(folder / "field.csv", found)
        write_vtu(folder / "field.vtu", found)

    def files_of_data(self, path: Path, setup: TextureSetup) -> list[Path]:
        settings = _synthetic_of(setup)
        is_picture = _is_picture(path, settings)
        if settings.microscope and not is_picture:
            raise InputError(f"{path}: a microscope's frames are written as TIFF. End the name in .tif.")
        has_retardance = is_picture and settings.observe == "tensor" and not settings.microscope
        return [path, retardance_beside(path)] if has_retardance else [path]

    def write_data(self, path: Path, setup: TextureSetup, data: Texture) -> None:
        settings = _synthetic_of(setup)
        if not _is_picture(path, settings):
            write_observations(path, data)
            return
        section = write_picture(path, data)
        if settings.microscope:
            section["microscope"] = settings.microscope.model_dump(
                mode="json", exclude_defaults=True, exclude={"retardance"}
            )
        in_braces = yaml.safe_dump(
            {"data": section}, default_flow_style=True, width=math.inf, sort_keys=False
        )
        log.info("Read it with: %s", in_braces.strip()[1:-1])


def state_branch(model: TextureModel, solver: Solver, state: str | SavedState) -> Branch:
    """Return the branch of a state that is given by its name or by a file. `model` is the solver's."""
    if isinstance(state, str):
        return named_branch(solver, state)
    return branches_near(solver, "saved", saved_field(state, model))[0]


def _synthetic_of(setup: TextureSetup) -> TextureSynthetic:
    settings = setup.model.config.synthetic
    assert settings is not None
    return settings


def _is_picture(path: Path, settings: TextureSynthetic) -> bool:
    return bool(settings.pixels) and path.suffix.lower() in (".tif", ".tiff")
