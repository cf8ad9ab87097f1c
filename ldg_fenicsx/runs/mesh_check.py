"""How far the estimate moves when the mesh is refined."""

from typing import Any

import numpy as np

from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.forward.descent import relax
from ldg_fenicsx.inference.fitting import Objective
from ldg_fenicsx.inference.posterior import Posterior
from ldg_fenicsx.runs.identifiability import directions
from ldg_fenicsx.runs.model import build_solver
from ldg_fenicsx.runs.problem import Problem

_LARGEST_SHIFT = 0.5  # posterior sd
_PRACTICAL_TRIANGLES = 1e6


def check_mesh(problem: Problem) -> tuple[dict[str, Any], list[Notice]]:
    """One Gauss-Newton step from the best fit, on a mesh of half the size. Collective over the group."""
    inputs, best, coarse = problem.inputs, problem.best, problem.solution
    try:
        space = inputs.refined_space(1)
    except InputError:
        return {}, [
            Notice("mesh_unchecked", "The mesh is too large to refine, so its error was not measured.")
        ]
    solver = build_solver(inputs, space, problem.ranks.group)
    guess = inputs.space.evaluate(coarse.field, space.nodes)
    field = solver.newton(guess, coarse.log_values, damped=True)
    fine = None if field is None else solver.linearise(field, coarse.log_values)
    if coarse.morse_index == 0 and (fine is None or fine.morse_index):
        fine = relax(solver, guess, coarse.log_values)
    if fine is None:
        message = (
            "The fitted state was not found on a refined mesh, so it may be an artefact of this one. Refine"
            " the mesh and run again."
        )
        return {}, [Notice("mesh_error", message)]

    refined = Objective(
        Posterior(problem.prior, problem.likelihood_on(space), problem.predictor, problem.fixed),
        with_prior=True,
    )
    tangents = fine.tangents[[name not in problem.fixed for name in solver.names]]
    pull = refined.of_field(best.point, fine.field, tangents, fit_noise=False).gradient - best.gradient
    step = best.covariance @ (pull * (np.array(problem.prior.names) != "noise"))
    shifts = {
        name: {
            "relative": float(np.expm1(np.clip(direction @ step, -5, 5))),
            "sds": float(direction @ step / np.sqrt(direction @ best.covariance @ direction)),
        }
        for name, direction in directions(problem).items()
        if name != "noise"
    }
    name = max(shifts, key=lambda each: abs(shifts[each]["sds"]))
    sds = abs(shifts[name]["sds"])
    if sds <= _LARGEST_SHIFT:
        return shifts, []
    # The shift falls with the square of the mesh size; the margin allows for its unevenness.
    finer = np.sqrt(1.5 * sds / _LARGEST_SHIFT)
    domain = inputs.config.domain
    if finer**2 * len(inputs.space.mesh.triangles) > _PRACTICAL_TRIANGLES:
        advice = (
            f"Matching this precision takes a mesh about {finer:,.0f} times finer. Refine as far as you can,"
            " and quote the shift as a systematic error."
        )
    elif domain.mesh:
        advice = f"Set domain.refine to {domain.refine + int(np.ceil(np.log2(finer)))}."
    else:
        advice = f"Set domain.cells to about {int(np.ceil(domain.cells * finer))}."
    message = (
        f"Halving the mesh size moves {name} by {100 * shifts[name]['relative']:+.2g}%, which is {sds:.2g}"
        f" times its sd. {advice}"
    )
    return shifts, [Notice("mesh_error", message)]
