"""The first fit of a cell's curves, as the engine asks for it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.data.curve import Curve
from ldg_fenicsx.cell.fitting.scan import SAME_ORDER, CellExperiment, waves_at_rest
from ldg_fenicsx.cell.fitting.starts import fits_from, fits_from_scans
from ldg_fenicsx.cell.fitting.weighing import best_fit, discrepant_noise, weighed, with_noise
from ldg_fenicsx.cell.measurement.observer import CellObserver
from ldg_fenicsx.cell.models.constants import threshold_of, threshold_share
from ldg_fenicsx.cell.models.stack import Stack
from ldg_fenicsx.cell.models.tilt import CellModel
from ldg_fenicsx.config.priors import Uncertain
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.inference.fitting import Fit
from ldg_fenicsx.parameters.space import differentiate
from ldg_fenicsx.problem.choice import AMBIGUOUS_MARGIN, Choice
from ldg_fenicsx.problem.fitter import FitTask, Fitter
from ldg_fenicsx.problem.grading import MeshError, Solved

# A stack that is cut reaches so many sds beyond the highest drive, and then this factor. It is cut only if
# that sd, in the logarithm, is small enough to be trusted.
_SDS_OF_HEADROOM = 6
_HEADROOM = 1.2
_MAX_SD_OF_DRIVE = 0.06
# Up to this many, a fit has the mesh and so the posterior that it had in every release.
_INTERVALS_BEFORE_TAPERING = 40


class CellFitter(Fitter[CellModel, Curve]):
    """Fits from each of a scan's guesses, and then weighs the readings by what the model misses."""

    def first_fit(self, task: FitTask[CellModel, Curve]) -> tuple[Choice[CellModel, Curve], list[Notice]]:
        choice = _continued(task) or _fitted_afresh(task)
        return choice, list(_beyond_reach(choice.experiment, choice.alone))

    def fit_from_truth(self, task: FitTask[CellModel, Curve], truth: Floats) -> Choice[CellModel, Curve]:
        choice = super().fit_from_truth(task, truth)
        experiment = choice.experiment
        if experiment.config.discrepancy == "none":
            return choice
        return task.maximised(with_noise(experiment, discrepant_noise(experiment)), choice.alone.point)

    def cut_space(self, experiment: CellExperiment, best: Fit) -> Space | None:
        """Drop the spare high drives, at which weak anchoring gives way and the field has a kink."""
        stack = experiment.model.space
        observer = experiment.likelihood.observer
        assert isinstance(observer, CellObserver)
        if not experiment.model.is_anchored_weakly:
            return None

        def log_drives(points: Floats) -> Floats:
            return np.log([observer.highest_drive(experiment.values(point)) for point in points])

        gradient = differentiate(log_drives, best.point)
        sd = float(np.sqrt(gradient @ best.covariance @ gradient))
        if sd > _MAX_SD_OF_DRIVE:
            return None
        highest = observer.highest_drive(experiment.values(best.point))
        cut = stack.cut_at(_HEADROOM * np.exp(_SDS_OF_HEADROOM * sd) * highest)
        return None if cut.is_same(stack) else cut

    def graded_space(self, model: CellModel, coarse: Solved, fine: Solved, error: MeshError) -> Space | None:
        # Where a doubling has not sufficed, it is nearly always the steps between the slabs that reflect.
        stack = model.space
        may_have_light = model.config.cell.has_reflections
        is_fine = stack.intervals_in_a_copy >= _INTERVALS_BEFORE_TAPERING
        if error.is_of_fit and may_have_light and is_fine and not stack.is_tapered:
            return Stack.of(len(stack.drives), stack.intervals_in_a_copy // 2, is_tapered=True)
        return None

    def assumptions(self, experiment: CellExperiment) -> Iterator[Notice]:
        cell = experiment.model.config.cell
        if "capacitance" not in experiment.observations.channels or not (cell.area and cell.thickness):
            return
        exact = [name for name in ("thickness", "area") if not isinstance(getattr(cell, name), Uncertain)]
        unmeasured = f", and the {' and the '.join(exact)} had no error bar" if exact else ""
        yield Notice(
            "rests_on_area",
            f"K1, K3 and the permittivities are in proportion to the thickness over the area{unmeasured}. The"
            " threshold voltage, K3/K1 and Δε/ε⊥ rest on neither.",
        )


def _continued(task: FitTask[CellModel, Curve]) -> Choice[CellModel, Curve] | None:
    """Carry a fit with a discrepancy over from the first mesh, whose error that has taken up."""
    earlier = task.earlier
    if earlier is None or earlier.experiment.config.discrepancy == "none":
        return None
    branch = task.earlier_branch()
    if branch is None:
        return None
    experiment = with_noise(task.experiment(branch), earlier.experiment.likelihood.noise)
    best = best_fit(experiment, task.prior, earlier.alone.point)
    return replace(earlier, experiment=experiment, alone=best)


def _fitted_afresh(task: FitTask[CellModel, Curve]) -> Choice[CellModel, Curve]:
    experiment, fits = _fits_on_this_mesh(task)
    of_orders = list(_competing_orders(experiment, fits))

    # From now on every solve is near the best fit, and soonest reached from there.
    point = fits[0].point
    experiment = replace(experiment, forward=experiment.forward.with_anchor(experiment.solution(point)))
    experiment, point, of_weights = weighed(experiment, task.prior, point)
    return Choice(
        experiment,
        best_fit(experiment, task.prior, point),
        experiment.depends_on,
        findings=[*of_orders, *of_weights],
        other_peaks=[fit.point for fit in fits[1:]],
    )


def _fits_on_this_mesh(task: FitTask[CellModel, Curve]) -> tuple[CellExperiment, list[Fit]]:
    """Return the experiment with its best fit and any rivals, from those on the first mesh if there are."""
    if task.earlier and (branch := task.earlier_branch()):
        experiment = task.experiment(branch)
        starts = [task.earlier.alone.point, *task.earlier.other_peaks]
        if fits := fits_from(starts, experiment, task.prior, task.ranks):
            return experiment, fits
    experiment = task.experiment(task.true_branch())
    return experiment, fits_from_scans(experiment, task.prior, task.ranks)


def _competing_orders(experiment: CellExperiment, fits: Sequence[Fit]) -> Iterator[Notice]:
    cell = experiment.model.config.cell
    best, *others = fits
    best_waves = waves_at_rest(cell, experiment.values(best.point))
    for fit in others:
        waves = waves_at_rest(cell, experiment.values(fit.point))
        margin = best.value - fit.value
        if abs(waves - best_waves) > SAME_ORDER and margin < AMBIGUOUS_MARGIN:
            yield Notice(
                "fringe_ambiguous",
                f"The light fits a cell of {waves:.2f} waves almost as well as one of {best_waves:.2f}"
                f" (margin {margin:.2g} in log-likelihood), and the intervals ignore that. Give"
                " material.birefringence a prior, or measure up to higher voltages in finer steps.",
            )
            return


def _beyond_reach(experiment: CellExperiment, best: Fit) -> Iterator[Notice]:
    observer = experiment.likelihood.observer
    assert isinstance(observer, CellObserver)
    values = experiment.values(best.point)
    last_drive = experiment.model.space.drives[-1]
    if observer.highest_drive(values) > last_drive:
        last_voltage = (
            last_drive * threshold_of(experiment.model.config.cell, values) * threshold_share(values)
        )
        yield Notice(
            "misfit",
            "The fitted threshold is so far below where the curve starts to change that the model was"
            f" solved only up to {last_voltage:.3g} V. Measure more voltages round the threshold, or set"
            " data.voltage_range.",
        )
