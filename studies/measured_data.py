"""Fit other groups' measurements: a cell of 8CB, and a monolayer of living cells.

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
PATCH = {"domain": {"shape": "data", "cells": 16}, "boundary": {"kind": "data"}}
CROPS = [
    {"x": [60, 400], "y": [0, 300]},
    {"x": [550, 1000], "y": [0, 450]},
    {"x": [0, 450], "y": [550, 1000]},
]
SHOWN = ("threshold_voltage", "relative_anisotropy", "pretilt", "bend_over_splay", "voltage_offset", "noise")


def configs(folder):
    for celsius in (34, 36, 38, 40):
        base = {"model": "cell", "cell": CELL, "data": {"file": folder / "cells" / f"8cb_{celsius}C.csv"}}
        for way, changes in WAYS.items():
            yield f"{celsius} °C, {way}", (base, changes)
    data = {"file": folder / "fields" / "orientationj_C2C12_A02_t21_crop.csv"}
    base = PATCH | {"model": "director", "parameters": {"bend_over_splay": {}}, "data": data}
    for crop in CROPS:
        yield f"The monolayer in {crop}", (base, {"data.crop": crop})


def best_fit(case):
    with TemporaryDirectory() as folder:
        summary = ldg.profile(ldg.load_config(*case), folder)
    entries = quantities(summary)
    values = [f"{name} {entries[name]['likeliest']:.4g}" for name in SHOWN if name in entries]
    effects = [row["effect"] for row in summary["left_out"][:1]]
    return f"{', '.join(values)}; {codes(summary)}; likeliest left out: {effects}"


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    cases = dict(configs(Path(sys.argv[1]).resolve()))
    for title, line in zip(cases, on_all_cores(best_fit, cases.values()), strict=True):
        print(f"{title}: {line}")


if __name__ == "__main__":
    main()
