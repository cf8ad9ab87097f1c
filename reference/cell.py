"""A cell's curves by code that shares nothing with the package: Deuling's integrals, and SciPy's collocation.

Constants are in SI units, and the pretilt is in degrees.
"""

import numpy as np
from scipy.constants import epsilon_0
from scipy.integrate import solve_bvp, trapezoid
from scipy.interpolate import CubicSpline

PLACES, WEIGHTS = np.polynomial.legendre.leggauss(120)
FEW_PLACES, FEW_WEIGHTS = np.polynomial.legendre.leggauss(32)
# For a pretilt near 2°, they reach from a third of the threshold to thirty times it.
FEW_MIDDLES = np.linspace(0.25, 3.42, 70) ** 2


def excess_index(sine_squared, n_o, birefringence):
    return ((1 - sine_squared) / (n_o + birefringence) ** 2 + sine_squared / n_o**2) ** -0.5 - n_o


def planar_cell(voltages, K1, K3, eps_parallel, eps_perpendicular, pretilt, n_o=1.5, birefringence=0.2):
    """C d / (ε0 area) and the retardance over d, between strongly anchoring plates."""
    kappa, gamma, at_wall = (
        K3 / K1 - 1,
        eps_parallel / eps_perpendicular - 1,
        np.sin(np.radians(pretilt)) ** 2,
    )
    # The mid-cell tilt runs from the pretilt to within exp(-150) of upright.
    cosines_squared = (1 - at_wall) * np.exp(-np.geomspace(1e-11, 300, 1200))[:, None]
    middle = 1 - cosines_squared
    # sin θ = √middle cos χ, with χ = width sinh t to spread out the flat top of the profile.
    width = np.sqrt(cosines_squared)
    longest = np.arcsinh(np.arccos(np.sqrt(np.minimum(at_wall / middle, 1))) / width)
    t = longest * (PLACES + 1) / 2
    chi = width * np.sinh(t)
    sines_squared = middle * np.cos(chi) ** 2
    steps = WEIGHTS * longest / 2 * width * np.cosh(t) / np.sqrt(cosines_squared + middle * np.sin(chi) ** 2)
    thicknesses = steps * np.sqrt((1 + kappa * sines_squared) * (1 + gamma * sines_squared))
    drops = thicknesses / (1 + gamma * sines_squared)
    drives = 2 / np.pi * np.sqrt(1 + gamma * middle[:, 0]) * drops.sum(axis=1)
    excess = (thicknesses * excess_index(sines_squared, n_o, birefringence)).sum(axis=1)
    curves = np.array(
        [eps_perpendicular * thicknesses.sum(axis=1) / drops.sum(axis=1), excess / thicknesses.sum(axis=1)]
    )
    wanted = np.asarray(voltages) / (np.pi * np.sqrt(K1 / (epsilon_0 * (eps_parallel - eps_perpendicular))))
    return CubicSpline(drives, curves, axis=1)(np.maximum(wanted, drives[0]))


def anchored_cell(
    K1, K3, eps_parallel, eps_perpendicular, pretilt, extrapolation_length, middles=FEW_MIDDLES, iterations=4
):
    """Voltages across a planar cell with weak anchoring, and C d / (ε0 area) at each. It is built for speed.

    `extrapolation_length` is K1 / (W d), which must be small enough that the plates' tilt does not saturate.
    Each of the `middles` gives one voltage. It is log(1 + log(cos² pretilt / cos² middle) / pretilt²).
    """
    kappa = K3 / K1 - 1
    gamma = eps_parallel / eps_perpendicular - 1
    easy = np.radians(pretilt)
    cosines_squared = np.cos(easy) ** 2 * np.exp(-(easy**2) * np.expm1(middles))[:, None]
    middle = 1 - cosines_squared
    width = np.sqrt(cosines_squared)

    at_wall = np.full_like(middle, np.sin(easy) ** 2)
    for _ in range(iterations):
        longest = np.arcsinh(np.arccos(np.sqrt(np.minimum(at_wall / middle, 1))) / width)
        t = longest * (FEW_PLACES + 1) / 2
        chi = width * np.sinh(t)
        sines_squared = middle * np.cos(chi) ** 2
        steps = FEW_WEIGHTS * longest / 2 * width * np.cosh(t)
        steps /= np.sqrt(cosines_squared + middle * np.sin(chi) ** 2)
        thicknesses = steps * np.sqrt((1 + kappa * sines_squared) * (1 + gamma * sines_squared))
        half = thicknesses.sum(axis=1, keepdims=True)
        # The elastic torque on each plate balances the anchoring's.
        torque = (
            2
            * half
            * np.sqrt(np.maximum(middle - at_wall, 0) * (1 + kappa * at_wall) / (1 + gamma * at_wall))
        )
        at_wall = np.sin(easy + np.arcsin(np.minimum(2 * extrapolation_length * torque, 1)) / 2) ** 2

    drops = (thicknesses / (1 + gamma * sines_squared)).sum(axis=1)
    drives = 2 / np.pi * np.sqrt(1 + gamma * middle[:, 0]) * drops
    threshold = np.pi * np.sqrt(K1 / (epsilon_0 * (eps_parallel - eps_perpendicular)))
    return threshold * drives, eps_perpendicular * half[:, 0] / drops


def any_cell(
    voltage, K1, K3, eps_parallel, eps_perpendicular, plates, thickness, anchoring=np.inf, layers=np.inf
):
    """C d / (ε0 area) and the mid-cell tilt, for plates whose easy tilts are given in degrees.

    `layers` is the alignment layers' capacitance in the same unit as the result.
    """
    heights, easy, difference = (
        (1 - np.cos(np.linspace(0, np.pi, 200))) / 2,
        np.radians(plates),
        eps_parallel - eps_perpendicular,
    )

    def slopes(z, y, displacement):
        theta, torque, _ = y
        stiffness, eps = (
            np.cos(theta) ** 2 + K3 / K1 * np.sin(theta) ** 2,
            eps_perpendicular + difference * np.sin(theta) ** 2,
        )
        turning, field = torque / stiffness, displacement[0] / eps
        twisting = (
            np.sin(2 * theta) / 2 * ((K3 / K1 - 1) * turning**2 - epsilon_0 * difference * field**2 / K1)
        )
        return np.array([turning, twisting, field])

    def ends(lower, upper, displacement, volts):
        weakness = K1 / (anchoring * thickness)
        return [
            np.sin(2 * (lower[0] - easy[0])) / 2 - weakness * lower[1],
            np.sin(2 * (upper[0] - easy[1])) / 2 + weakness * upper[1],
            lower[2],
            upper[2] + displacement[0] / layers - volts,
        ]

    guess, displacement = (
        np.array([easy[0] + np.diff(easy) * heights, np.diff(easy) + 0 * heights, 0 * heights]),
        [0.0],
    )
    for volts in voltage * np.linspace(0.02, 1, 40) ** 1.5:
        found = solve_bvp(
            slopes,
            lambda *at, volts=volts: ends(*at, volts),
            heights,
            guess,
            displacement,
            tol=1e-6,
            max_nodes=9999,
        )
        guess, displacement = found.sol(heights), found.p
    fine = np.linspace(0, 1, 20_001)
    inverse = trapezoid(1 / (eps_perpendicular + difference * np.sin(found.sol(fine)[0]) ** 2), fine)
    return 1 / (inverse + 1 / layers), np.degrees(found.sol(0.5)[0])
