"""The default sampler against emcee on Deuling's integrals, for a cell whose faults have honest priors.

`python -m benchmarks.loose_cell [STEPS]` makes a planar cell with 50 nm of polyimide on each plate; or with
`--curve FILE` it takes a table of volts and pF from such a cell. Each sampler is timed in a process of its
own, from its first import to its last draw. emcee's walkers start in our posterior, so it has no burn-in.
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.isolation import alone

CELL = {
    "thickness": {"mean": 5e-6, "sd": 5e-8},
    "area": {"mean": 1e-4, "sd": 1e-6},
    "layer_capacitance": {"prior": "log-uniform", "lower": 15e-9, "upper": 300e-9},
    "stray_capacitance": {"mean": 0, "sd": 10e-12},
    "voltage_offset": {"mean": 0, "sd": 0.02},
    "polar_anchoring": {"prior": "log-uniform", "lower": 1e-4, "upper": 1e-2},
}
TRUTH = {"K1": 6.2e-12, "K3": 8.2e-12, "eps_parallel": 18.5, "eps_perpendicular": 7, "pretilt": 2}
LOGARITHMIC = (
    "K1",
    "K3",
    "eps_parallel",
    "eps_perpendicular",
    "layer_capacitance",
    "polar_anchoring",
    "noise",
)
NAMES = (*LOGARITHMIC, "pretilt", "thickness", "area", "stray_capacitance", "voltage_offset")
WALKERS = 48


def capacitances(values, voltages):
    import numpy as np
    from scipy.constants import epsilon_0
    from scipy.interpolate import CubicSpline

    from reference.cell import anchored_cell

    length = values["K1"] / (values["polar_anchoring"] * values["thickness"])
    across, permittivities = anchored_cell(*(values[name] for name in TRUTH), length)
    of_nematic = permittivities * epsilon_0 * values["area"] / values["thickness"]
    divisors = 1 + of_nematic / values["layer_capacitance"]
    curve = CubicSpline(np.log(across * divisors), of_nematic / divisors)
    return curve(np.log(voltages + values["voltage_offset"])) + values["stray_capacitance"]


def write_curve(path):
    import numpy as np

    faults = {
        "layer_capacitance": 31e-9,
        "polar_anchoring": 1e-3,
        "stray_capacitance": 0,
        "voltage_offset": 0,
    }
    voltages = np.geomspace(0.3, 15, 60)
    exact = 1e12 * capacitances(TRUTH | faults | {"thickness": 5e-6, "area": 1e-4}, voltages)
    table = np.column_stack([voltages, np.random.default_rng(0).normal(exact, 0.5)])
    np.savetxt(path, table, delimiter=",", header="voltage (V),capacitance (pF)", comments="")


def config_for(path):
    return {
        "model": "cell",
        "cell": CELL | {"systematics": "none"},
        "discrepancy": "none",
        "data": {"file": path},
    }


def ours(path):
    """The seconds, and the draws of each parameter."""
    started = time.monotonic()
    import ldg_fenicsx as ldg

    times = []
    config = config_for(path)
    with TemporaryDirectory() as folder:
        result = ldg.run(config, folder, report=False, progress=lambda share: times.append(time.monotonic()))
    return times[-1] - started, {name: result.draws[name] for name in NAMES}


def by_deuling(path):
    """The log-posterior with none of the package's code, as a function of a point."""
    import numpy as np

    voltages, picofarads = np.loadtxt(path, delimiter=",", skiprows=1).T
    count = len(LOGARITHMIC)

    def log_posterior(point):
        values = dict(zip(NAMES, [*np.exp(point[:count]), *point[count:]], strict=True))
        # The default prior of the pretilt is flat in its asinh.
        log_prior = -np.log1p(values["pretilt"] ** 2) / 2
        for name, prior in CELL.items():
            if "sd" in prior:
                log_prior -= ((values[name] - prior["mean"]) / prior["sd"]) ** 2 / 2
            elif not prior["lower"] < values[name] < prior["upper"]:
                return -np.inf
        try:
            errors = (1e-12 * picofarads - capacitances(values, voltages)) / values["noise"]
        except ValueError:  # The plates' tilt has saturated, far from the posterior.
            return -np.inf
        return log_prior - errors @ errors / 2 - len(errors) * np.log(values["noise"])

    return log_posterior


def as_points(draws):
    import numpy as np

    columns = [np.log(draws[name]) if name in LOGARITHMIC else draws[name] for name in NAMES]
    return np.column_stack([column.ravel() for column in columns])


def weights_by_deuling(path, our_draws):
    """At each of our draws, that posterior's density over ours. They are all equal if the two are one."""
    import numpy as np

    import ldg_fenicsx as ldg

    mine = ldg.LogPosterior(config_for(path))
    theirs = by_deuling(path)
    points = as_points(our_draws)
    values = np.column_stack([our_draws[name].ravel() for name in mine.names])
    log_jacobians = points[:, : len(LOGARITHMIC)].sum(axis=1)
    with np.errstate(all="ignore"):
        log_weights = np.array(list(map(theirs, points))) - log_jacobians - list(map(mine, values))
    return np.exp(log_weights - np.median(log_weights))


def peer(path, our_draws, steps):
    """The same by emcee, with the differential-evolution moves that its manual suggests for hard cases."""
    started = time.monotonic()
    import emcee
    import numpy as np

    count = len(LOGARITHMIC)
    log_posterior = by_deuling(path)
    points = as_points(our_draws)
    start = np.random.default_rng(0).choice(np.unique(points, axis=0), WALKERS, replace=False)
    moves = [(emcee.moves.DEMove(), 0.5), (emcee.moves.StretchMove(), 0.5)]
    sampler = emcee.EnsembleSampler(WALKERS, len(NAMES), log_posterior, moves=moves)
    sampler.random_state = np.random.RandomState(0).get_state()
    with np.errstate(all="ignore"):
        sampler.run_mcmc(start, steps, skip_initial_state_check=True)
    chains = sampler.get_chain().T
    chains[:count] = np.exp(chains[:count])
    return time.monotonic() - started, dict(zip(NAMES, chains, strict=True))


def compare(results, weights):
    import numpy as np
    from arviz_stats.base import array_stats

    def standardised(draws):
        return (draws - draws.mean()) / draws.std()

    print("| Method | s | Least ESS | ESS/s |\n|---|---|---|---|")
    for method, (seconds, draws) in results.items():
        ess = min(array_stats.ess(standardised(each)) for each in draws.values())
        print(f"| {method} | {seconds:.1f} | {ess:,.0f} | {ess / seconds:.2f} |")

    print(f"\nAt our draws, the ratio of the two densities varies by {weights.std():.1%}.")
    print("In sds: our mean less emcee's, emcee's own error, and what reweighting by that ratio changes.")
    print("\n| Parameter | Less emcee | Its error | Reweighted | Ratio of the sds |\n|---|---|---|---|---|")
    for name in NAMES:
        mine, theirs = (
            np.log(draws[name]) if name in LOGARITHMIC else draws[name] for _, draws in results.values()
        )
        difference = (mine.mean() - theirs.mean()) / mine.std()
        error = array_stats.ess(standardised(theirs)) ** -0.5
        reweighted = np.average(standardised(mine).ravel(), weights=weights)
        ratio = mine.std() / theirs.std()
        print(f"| {name} | {difference:+.2f} | {error:.2f} | {reweighted:+.3f} | {ratio:.2f} |")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("steps", type=int, nargs="?", default=4000)
    parser.add_argument("--curve", type=Path)
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        path = arguments.curve or Path(folder, "curve.csv")
        if not arguments.curve:
            write_curve(path)
        alone(ours, path)  # It compiles the equations.
        results = {"auto": alone(ours, path)}
        results["emcee"] = alone(peer, path, results["auto"][1], arguments.steps)
        weights = alone(weights_by_deuling, path, results["auto"][1])
    compare(results, weights)


if __name__ == "__main__":
    main()
