"""Fit other groups' measurements: a cell of 8CB, three retarders, and a monolayer of living cells.

    python -m studies.measured_data FOLDER

FOLDER holds the files that docs/validation.md credits, which the project does not ship.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import ldg_fenicsx as ldg
from ldg_fenicsx.runs.summary import quantities
from pipelines.running import on_all_cores
from studies.common import codes

CELL = {"thickness": "5.55 um", "area": "1.5 cm^2"}
CAPACITANCE = {"data.units": {"capacitance": "pF"}}
WAYS = {
    "up to 3 V": CAPACITANCE | {"data.voltage_range": [0, 3]},
    "up to 15 V": CAPACITANCE,
    "the light": {
        "cell": {"thickness": CELL["thickness"], "wavelength": "633 nm"},
        "data.columns": {"intensity": "photo"},
        "material.eps_perpendicular": {"mean": 5, "sd": "20%"},
    },
}
FARADS = {"voltage": "V", "capacitance": "F"}
# The column of the voltage, which that of the retardance follows.
RETARDERS = {"retarder_thorlabs.csv": 4, "retarder_meadowlark.csv": 4, "retarder_compensated.txt": 1}
PATCH = {"domain": {"shape": "data", "cells": 16}, "boundary": {"kind": "data"}}
CROPS = [
    {"x": [60, 400], "y": [0, 300]},
    {"x": [550, 1000], "y": [0, 450]},
    {"x": [0, 450], "y": [550, 1000]},
]
SHOWN = (
    "threshold_voltage",
    "relative_anisotropy",
    "pretilt",
    "bend_over_splay",
    "voltage_offset",
    "noise",
    "discrepancy",
)


def configs(folder):
    cells = folder / "cells"
    for celsius in (34, 36, 38, 40):
        base = {"model": "cell", "cell": CELL, "data": {"file": cells / f"8cb_{celsius}C.csv"}}
        for way, changes in WAYS.items():
            yield f"{celsius} °C, {way}", (base, changes)
    data = {"file": cells / "8cb_lcr_sweep.csv", "columns": {"voltage": 2, "capacitance": 3}}
    yield "The sweep of 8CB", ({"model": "cell", "cell": CELL, "data": data}, {"data.units": FARADS})
    for name, first in RETARDERS.items():
        data = {"file": cells / name, "columns": {"voltage": first, "retardance": first + 1}}
        yield name, ({"model": "cell", "data": data}, {"data.units": {"voltage": "mV", "retardance": "nm"}})
    data = {"file": folder / "fields" / "orientationj_C2C12_A02_t21_crop.csv"}
    base = PATCH | {"model": "director", "parameters": {"bend_over_splay": {}}, "data": data}
    for crop in CROPS:
        yield f"The monolayer in {crop}", (base, {"data.crop": crop})


def fitted(case):
    """A curve is sampled. No model fits the monolayer, so that gets only its best fit."""
    title, (base, changes) = case
    config = ldg.load_config(base, changes)
    with TemporaryDirectory() as folder:
        is_curve = config.model == "cell"
        summary = ldg.run(config, folder, report=False).summary if is_curve else ldg.profile(config, folder)
    entries = {name: entry for name, entry in quantities(summary).items() if name in SHOWN}
    if is_curve:
        values = [f"{name} {entry['median']:.4g} ± {entry['sd']:.2g}" for name, entry in entries.items()]
    else:
        values = [f"{name} {entry['likeliest']:.4g}" for name, entry in entries.items()]
    print(f"{title}: {', '.join(values)}; {codes(summary)}", flush=True)


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    on_all_cores(fitted, configs(Path(sys.argv[1]).resolve()))


if __name__ == "__main__":
    main()
