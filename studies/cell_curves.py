"""Coverage of an ideal cell's constants, from its capacitance and from its light alone.

The curves come from Deuling's integrals in reference/cell.py. Name some studies to run only those.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.constants import epsilon_0

from pipelines.running import on_all_cores
from reference.cell import planar_cell
from studies.common import log_uniform, quick_summary, report_coverage

REPEATS = {"capacitance": 400, "light": 200}
AREA, WAVELENGTH = 1e-4, 633e-9


def sample(rng):
    """A material, and 60 voltages from half its threshold to twenty times that."""
    splay, across = log_uniform(rng, (3e-12, 15e-12)), rng.uniform(3.5, 8)
    material = {"K1": splay, "K3": splay * rng.uniform(0.8, 2.2), "eps_perpendicular": across}
    material["eps_parallel"] = across * rng.uniform(1.5, 3.2)
    anisotropy = material["eps_parallel"] - across
    threshold = np.pi * np.sqrt(splay / (epsilon_0 * anisotropy)) * rng.uniform(0.9, 1.1)
    voltages = threshold * np.append(np.linspace(0.5, 3, 45, endpoint=False), np.geomspace(3, 20, 15))
    return {"K1": splay, "K3": material["K3"], "delta_eps": anisotropy}, material, voltages


def fitted(columns, config, seed):
    with TemporaryDirectory() as folder:
        np.savez(Path(folder, "curve.npz"), **columns)
        ideal = {"model": "cell", "cell": config["cell"] | {"systematics": "none"}, "discrepancy": "none"}
        return quick_summary(config | ideal | {"data": {"file": Path(folder, "curve.npz")}}, seed)


def capacitance(seed):
    """The size of the cell is exact, so that the intervals are those of the curve alone."""
    rng = np.random.default_rng([1, seed])
    (truth, material, voltages), thickness = sample(rng), rng.uniform(4e-6, 20e-6)
    exact = planar_cell(voltages, **material, pretilt=rng.uniform(0, 4))[0] * epsilon_0 * AREA / thickness
    columns = {
        "voltage": voltages,
        "capacitance": rng.normal(exact, log_uniform(rng, (3e-4, 3e-3)) * exact[0]),
    }
    return truth, fitted(columns, {"cell": {"thickness": thickness, "area": AREA}}, seed)


def light(seed):
    """One to six fringes, of unknown number. Light cannot give the size of ε⊥, so it is known to 1%."""
    rng = np.random.default_rng([2, seed])
    (truth, material, voltages), thickness = sample(rng), rng.uniform(5e-6, 16e-6)
    optics = {"n_o": rng.normal(1.52, 0.03), "birefringence": rng.uniform(0.12, 0.24)}
    waves = planar_cell(voltages, **material, pretilt=rng.uniform(0, 4), **optics)[1] * thickness / WAVELENGTH
    counts = 20 + 900 * rng.normal(np.sin(np.pi * waves) ** 2, log_uniform(rng, (0.003, 0.02)))
    known = {"mean": material["eps_perpendicular"] * rng.normal(1, 0.01), "sd": "1%"}
    config = {
        "cell": {"thickness": thickness, "wavelength": WAVELENGTH},
        "material": {"eps_perpendicular": known},
    }
    return truth, fitted({"voltage": voltages, "intensity": counts}, config, seed)


def main():
    passed = True
    for study in (capacitance, light):
        if study.__name__ in (sys.argv[1:] or [study.__name__]):
            results = on_all_cores(study, range(REPEATS[study.__name__]))
            passed &= report_coverage(study.__name__, *zip(*results, strict=True))
    sys.exit(not passed)


if __name__ == "__main__":
    main()
