"""How often two curves in one table are found to disagree, when they are equal and when they are not.

python -m studies.repeated_curves
"""

import itertools

import numpy as np
from scipy.interpolate import CubicSpline

from ldg_fenicsx.cell.data.repeats import find_disagreement
from reference.cell import planar_cell

K1 = 6.2e-12
# How much lower the second curve's constants are, and how many pairs are drawn in each setting.
PAIRS = {0.0: 500, 0.02: 60, 0.05: 60, 0.11: 60}
NOISES = ("even", "heavy-tailed", "in the voltage", "other voltages")
NOISE_OVER_RANGE = 0.0017


def exact_curves(softening):
    """The capacitance and the light as functions of the voltage, each with a range of about 1."""
    voltages, splay = np.geomspace(0.2, 14, 300), K1 * (1 - softening)
    permittivity, excess = planar_cell(
        voltages, K1=splay, K3=1.32 * splay, eps_parallel=18.5, eps_perpendicular=7, pretilt=2
    )
    waves = CubicSpline(voltages, excess * 8e-6 / 633e-9)
    return CubicSpline(voltages, permittivity / 11), lambda voltage: np.sin(np.pi * waves(voltage)) ** 2


def is_flagged(first, second, count, noise, rng):
    stated = np.geomspace(0.3, 12, count) * np.array([[1], [1.04 if noise == "other voltages" else 1]])
    felt = stated * (1 + 0.002 * rng.normal(size=stated.shape)) if noise == "in the voltage" else stated
    errors = rng.standard_t(3, 2 * count) / 2 if noise == "heavy-tailed" else rng.normal(size=2 * count)
    values = np.concatenate([first(felt[0]), second(felt[1])]) + NOISE_OVER_RANGE * errors
    return find_disagreement(stated.ravel(), values, np.split(np.arange(2 * count), 2)) is not None


def main():
    rng, curves = np.random.default_rng(1), {softening: exact_curves(softening) for softening in PAIRS}
    for count in (15, 36, 200):
        shares = []
        for softening, pairs in PAIRS.items():
            flagged = [
                is_flagged(curves[0][channel], curves[softening][channel], count, noise, rng)
                for channel, noise, _ in itertools.product((0, 1), NOISES, range(pairs))
            ]
            shares.append(f"{np.mean(flagged):.0%}" if softening else str(sum(flagged)))
        print(f"| {count} | {' | '.join(shares)} |")


if __name__ == "__main__":
    main()
