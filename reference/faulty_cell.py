"""The capacitance of a planar cell with the faults of a real one, from Deuling's integrals.

It shares nothing with the package. Each curve has alignment layers, leads, weak anchoring, an error of the
voltage, an oven that drifts, and one of the `OTHER_FAULTS`.
"""

import numpy as np
from scipy.constants import epsilon_0
from scipy.interpolate import PchipInterpolator

from reference.cell import anchored_cell

# The package models none of these.
OTHER_FAULTS = ("range change", "electrode resistance", "lag", "two pretilts", "induced order", "ions")


def random_faults(rng):
    """The faults of one cell and its rig, in SI units. `severity` scales the other fault."""
    return {
        "layer_thickness": rng.uniform(2e-9, 80e-9),
        "layer_permittivity": rng.uniform(3, 4),
        "leads": rng.uniform(0, 8e-12),
        "anchoring": np.exp(rng.uniform(np.log(1e-4), np.log(1e-2))),
        "pretilt": rng.uniform(1.5, 4),
        "offset": 0.015 * rng.standard_t(3),
        "gain": rng.normal(1, 0.004),
        "drift": rng.normal(0, 0.004),
        "other": str(rng.choice(OTHER_FAULTS)),
        "severity": rng.uniform(0.3, 1),
    }


def permittivity(voltages, material, thickness, faults, pretilt):
    """That of the nematic and its layers together, at the voltages across both."""
    extrapolation_length = material["K1"] / (faults["anchoring"] * thickness)
    # From next to no voltage, up to a middle that is within exp(-45) of upright.
    middles = np.linspace(0.03, np.sqrt(np.log(90 / np.radians(pretilt) ** 2)), 600) ** 2
    across_nematic, of_nematic = anchored_cell(
        **material, pretilt=pretilt, extrapolation_length=extrapolation_length, middles=middles, iterations=30
    )
    anisotropy = material["eps_parallel"] - material["eps_perpendicular"]
    at_rest = material["eps_perpendicular"] + anisotropy * np.sin(np.radians(pretilt)) ** 2
    # Towards saturation the table goes wrong, and stops rising.
    is_kept = np.logical_and.accumulate(np.diff(across_nematic, prepend=0) > 0)
    across_nematic = np.append(0, across_nematic[is_kept])
    of_nematic = np.append(at_rest, of_nematic[is_kept])

    divisors = 1 + of_nematic * 2 * faults["layer_thickness"] / (faults["layer_permittivity"] * thickness)
    return PchipInterpolator((across_nematic * divisors) ** 2, of_nematic / divisors)(voltages**2)


def faulty_curve(voltages, material, thickness, area, faults):
    """What a bridge with no noise reads, at stated voltages that rise with the time."""
    other, severity = faults["other"], faults["severity"]
    pretilt = faults["pretilt"]
    anisotropy = material["eps_parallel"] - material["eps_perpendicular"]
    threshold = np.pi * np.sqrt(material["K1"] / (epsilon_0 * anisotropy))

    def curve(volts, pretilt=pretilt):
        return permittivity(volts, material, thickness, faults, pretilt)

    # As the order drifts, Δε goes with it, and the threshold with its root.
    order = 1 + faults["drift"] * np.linspace(-0.5, 0.5, len(voltages))
    if other == "induced order":
        order += 0.003 * severity * (voltages / voltages[-1]) ** 2
    true = np.abs(voltages * faults["gain"] + faults["offset"]) / np.sqrt(order)
    if other == "electrode resistance":
        true /= np.sqrt(1 + 0.02 * severity * (curve(true) / material["eps_parallel"]) ** 2)
    if other == "ions":
        true -= 0.02 * severity * threshold * np.tanh(true / (2 * threshold))

    found = curve(true)
    if other == "two pretilts":
        found += 0.3 * severity * (curve(true, pretilt / 2) - found)
    if other == "lag":
        # The director is slowest next to the threshold.
        slowness = 0.15 * severity / (1 + 4 * np.log(np.maximum(true / threshold, 1e-3)) ** 2)
        found -= slowness * np.diff(found, prepend=found[0])
    isotropic = material["eps_perpendicular"] + anisotropy / 3
    found = isotropic + order * (found - isotropic)

    capacitance = found * epsilon_0 * area / thickness + faults["leads"]
    if other == "range change":
        capacitance *= 1 + 0.002 * severity * (voltages > 2.5 * threshold)
    return capacitance
