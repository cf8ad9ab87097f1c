"""The parameters and quantities of a fit as functions of its point and as directions."""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.parameters.parameter import Quantity
from ldg_fenicsx.parameters.space import differentiate
from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.problem.wiring import as_quantity

# Relative to the largest. A smaller component of a gradient is round-off.
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True, eq=False)
class Estimand:
    """Something that a fit reports and that depends on what it infers: a parameter or a quantity."""

    problem: Problem
    quantity: Quantity

    def value(self, points: Floats) -> Floats:
        """Return its value at one point of the fit, or at many."""
        return self.quantity({**self.problem.wiring.fixed, **self.problem.prior.space.named(points)})

    def gradient(self, point: Floats) -> Floats:
        """Return its derivative by each coordinate."""
        gradient = differentiate(self.value, point)
        return np.where(np.abs(gradient) > _NEGLIGIBLE * np.abs(gradient).max(), gradient, 0.0)

    @property
    def direction(self) -> Floats | None:
        """Its gradient at the best fit, scaled to 1 on what the data gives; None if priors give it all."""
        gradient = self.gradient(self.problem.best.point)
        prior = self.problem.prior
        of_data = np.abs(gradient[~prior.is_measured])
        # The data may give a product of two stand-ins, as it does a retardance.
        if not of_data.any() and np.count_nonzero(gradient[prior.is_stand_in]) > 1:
            of_data = np.abs(gradient[prior.is_stand_in])
        return gradient / of_data.max() if of_data.any() else None


def estimands(problem: Problem) -> dict[str, Estimand]:
    """Return the inferred parameters, and then the quantities that depend on any of them."""
    quantities = [*map(as_quantity, problem.prior.space.names), *problem.wiring.quantities.values()]
    return {
        quantity.name: Estimand(problem, quantity)
        for quantity in quantities
        if problem.wiring.is_inferred(quantity)
    }


def answers(problem: Problem) -> dict[str, Estimand]:
    """Return the estimands that say something of the material, and that the data has a part in."""
    of_material = np.array([parameter.owner == "material" for parameter in problem.prior.space])
    return {
        name: target
        for name, target in estimands(problem).items()
        if target.gradient(problem.best.point)[of_material].any()
    }


def budgeted(problem: Problem) -> dict[str, Estimand]:
    """Return the constants in SI units, and then the ratios that are quoted beside them."""
    targets = estimands(problem)
    constants = {name: target for name, target in targets.items() if is_constant(problem, name)}
    if not constants:
        return {}
    ratios = {name for config in problem.wiring.configs for name in config.kind.wording.headline_ratios}
    return constants | {name: target for name, target in targets.items() if plain_name(name) in ratios}


def is_constant(problem: Problem, name: str) -> bool:
    """Tell whether `name` is a material constant in SI units, rather than a parameter or a ratio."""
    quantity = problem.wiring.quantities.get(name)
    return quantity is not None and quantity.group == "material"
