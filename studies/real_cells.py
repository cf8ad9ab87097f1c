"""Do the default intervals of a measured curve hold the faults of a real cell, and are gross faults marked?

`python -m studies.real_cells STUDY FIRST COUNT RECORD` fits the curves of so many seeds, and adds a line for
each to the file RECORD. It skips those that are there already. The curves come from reference/faulty_cell.py.
"""

import json
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.constants import epsilon_0

import ldg_fenicsx as ldg
from ldg_fenicsx.runs.summary import quantities
from pipelines.running import on_all_cores
from reference.cell import any_cell
from reference.faulty_cell import faulty_curve, random_faults
from studies.common import codes, log_uniform

AREA = 1e-4
THICKNESS = 5e-6
NAMES = ("K1", "K3", "bend_over_splay")
GROSS_FAULTS = ("hybrid", "two curves", "jump", "runaway oven")


def sample(rng, anchoring):
    """A material, and voltages from a third of its threshold up to 5 or 20 times that."""
    splay, across = log_uniform(rng, (4e-12, 14e-12)), rng.uniform(3.5, 8)
    material = {"K1": splay, "K3": splay * rng.uniform(0.9, 2.2), "eps_perpendicular": across}
    material["eps_parallel"] = across * rng.uniform(1.8, 3.2)
    threshold = np.pi * np.sqrt(splay / (epsilon_0 * (material["eps_parallel"] - across)))
    # The reference holds only while the plates' tilt is far from saturation.
    highest = min(log_uniform(rng, (5, 20)), anchoring * THICKNESS / splay / 9)
    return material, threshold * np.geomspace(rng.uniform(0.25, 0.4), highest, rng.integers(40, 90))


def typical(seed, *, gives_layers=False):
    """The truth, the voltages, the readings and the config's `cell` of one curve."""
    rng = np.random.default_rng([29, seed])
    faults = random_faults(rng)
    material, voltages = sample(rng, faults["anchoring"])
    exact = faulty_curve(voltages, material, THICKNESS, AREA, faults)
    readings = rng.normal(exact, log_uniform(rng, (1e-4, 2e-3)) * exact[0])
    cell = {"thickness": THICKNESS, "area": AREA}
    if gives_layers:
        measured = {"mean": max(rng.normal(faults["layer_thickness"], 3e-9), 0), "sd": 3e-9}
        known = {"mean": rng.normal(faults["layer_permittivity"], 0.1), "sd": 0.1}
        cell["alignment_layers"] = {"thickness": measured, "permittivity": known}
    truth = material | {"bend_over_splay": material["K3"] / material["K1"], "fault": faults["other"]}
    return truth, voltages, readings, cell


def gross(seed):
    """The same for a curve that should get no reliable answer."""
    truth, voltages, readings, cell = typical(seed)
    rng = np.random.default_rng([30, seed])
    material = {name: truth[name] for name in ("K1", "K3", "eps_parallel", "eps_perpendicular")}
    fault = GROSS_FAULTS[seed % len(GROSS_FAULTS)]
    if fault == "hybrid":
        voltages = voltages[::3]
        exact = [any_cell(volts, **material, plates=(2, 90), thickness=THICKNESS)[0] for volts in voltages]
        readings = rng.normal(exact, 1e-3 * exact[0]) * epsilon_0 * AREA / THICKNESS
    if fault == "two curves":
        warmer = np.interp(voltages * rng.uniform(1.15, 1.4), voltages, readings)
        readings = np.where(rng.random(len(voltages)) < 0.5, readings, warmer)
    if fault == "jump":
        after = rng.integers(len(voltages) // 3, 5 * len(voltages) // 6)
        readings[after:] += rng.choice([-1, 1]) * rng.uniform(0.1, 0.3) * np.ptp(readings)
    if fault == "runaway oven":
        # The sample nears its clearing point, so that the curve turns down again.
        lost = rng.uniform(0.3, 0.6) * np.linspace(0, 1, len(voltages)) ** 4
        readings -= lost * (readings - (2 * readings[0] + readings[-1]) / 3)
    return truth | {"fault": fault}, voltages, readings, cell


STUDIES = {"typical": typical, "layers": partial(typical, gives_layers=True), "gross": gross}


def fit(study, record_path, seed):
    truth, voltages, readings, cell = STUDIES[study](seed)
    record = {"seed": seed, "fault": truth["fault"], "reliable": False, "warnings": ["refused"], "errors": {}}
    with TemporaryDirectory() as folder:
        path = Path(folder, "curve.npz")
        np.savez(path, voltage=voltages, capacitance=readings)
        config = {"model": "cell", "cell": cell, "data": {"file": path}}
        try:
            # The checks that mark a gross fault need no draws.
            output = Path(folder, "out")
            summary = (
                ldg.profile(config, output)
                if study == "gross"
                else ldg.run(config, output, report=False).summary
            )
        except ldg.LdgError:
            summary = None
    if summary:
        record |= {
            "reliable": summary["reliable"],
            "warnings": codes(summary),
            "seconds": summary.get("seconds"),
        }
        for name in NAMES:
            entry = quantities(summary)[name]
            if entry.get("estimate") is not None:
                lower, upper = entry["interval"]
                record["errors"][name] = {
                    "sds": (entry["estimate"] - truth[name]) / entry["sd"],
                    "covers": bool(lower <= truth[name] <= upper),
                    "relative_sd": entry["sd"] / entry["estimate"],
                }
    with record_path.open("a") as file:
        print(json.dumps(record), file=file)


def read(record_path):
    lines = record_path.read_text().splitlines() if record_path.exists() else []
    return [json.loads(line) for line in lines]


def report(records):
    answered = [record for record in records if len(record["errors"]) == len(NAMES)]
    reliable = [record for record in records if record["reliable"]]
    far_off = [
        record for record in reliable if any(abs(each["sds"]) > 3 for each in record["errors"].values())
    ]
    print(f"{len(records)} curves: {len(answered)} have an estimate, and {len(reliable)} are reliable.")
    print(f"{len(far_off)} are reliable and over 3 sd off.")
    print("Warnings:", dict(Counter(code for record in records for code in set(record["warnings"]))))
    for name in NAMES if answered else ():
        errors = [record["errors"][name] for record in answered]
        covered = np.mean([each["covers"] for each in errors])
        sds = np.array([each["sds"] for each in errors])
        typical_sd = np.median([each["relative_sd"] for each in errors])
        spread = f"{sds.mean():+.2f} ± {sds.std():.2f}"
        print(f"{name}: covers {covered:.1%}; errors {spread} sd; typical sd {typical_sd:.1%}")


if __name__ == "__main__":
    study, first, count, record_name = sys.argv[1:]
    record_path = Path(record_name)
    done = {record["seed"] for record in read(record_path)}
    seeds = [seed for seed in range(int(first), int(first) + int(count)) if seed not in done]
    on_all_cores(partial(fit, study, record_path), seeds)
    report(read(record_path))
