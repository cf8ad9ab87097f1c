"""Curves from Deuling's integrals, and tables of them as rigs save them."""

from functools import cache

import numpy as np
import openpyxl
from scipy.constants import epsilon_0

import ldg_fenicsx as ldg
from ldg_fenicsx.problem.setup import read_setups
from reference.cell import planar_cell

VOLTS = np.round(np.geomspace(0.3, 12, 36), 3)
CELL = {
    "model": "cell",
    "cell": {"thickness": 8e-6, "area": 1e-4, "systematics": "none"},
    "discrepancy": "none",
    "sampler": {"chains": 1, "draws": 180, "burn_in": 20},
    "checks": {"mesh": False, "left_out": False},
    "job": {"cores": 1},
}


@cache
def exact_picofarads(K1, volts):
    material = {"K1": K1, "K3": K1 * 8.2 / 6.2, "eps_parallel": 18.5, "eps_perpendicular": 7}
    return planar_cell(np.array(volts), **material, pretilt=2)[0] * epsilon_0 * 1e-4 / 8e-6 * 1e12


def picofarads(K1=6.2e-12, seed=0, volts=VOLTS):
    """The capacitance of the cell in `CELL`, with a noise of 1 pF."""
    return np.round(np.random.default_rng(seed).normal(exact_picofarads(K1, tuple(volts)), 1), 2)


def rows_of(*columns, delimiter=","):
    """The lines of a table. A single value stands for a column that has it in every row."""
    cells = zip(*np.broadcast_arrays(*map(np.asarray, columns)), strict=True)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in cells)


def config_for(path, text=None, **data):
    if text is not None:
        path.write_text(text, encoding="utf-8")
    return ldg.load_config(CELL | {"data": {"file": path, **data}})


def read(path, text=None, **data):
    (setup,) = read_setups(config_for(path, text, **data))
    return setup.measured


def assert_is_curve(measured, capacitance, volts=VOLTS):
    np.testing.assert_allclose(measured.readings.voltages, volts, rtol=1e-9)
    np.testing.assert_allclose(measured.readings.values, 1e-12 * capacitance, rtol=1e-9)


def notes(measured):
    return {notice.code: notice.message for notice in measured.notices}


def write_rig_workbook(path, K1_by_sheet):
    """A sheet for each temperature, with a block for each frequency. K1 seems a tenth higher at 10 kHz."""
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for seed, (name, K1) in enumerate(K1_by_sheet.items()):
        sheet = workbook.create_sheet(name)
        for hertz, factor in ((1000, 1), (10000, 1.1)):
            sheet.append(["Frequency (Hz):", hertz])
            sheet.append(["volt", "Cp", "D"])
            for volt, capacitance in zip(VOLTS, picofarads(factor * K1, seed), strict=True):
                sheet.append([volt, capacitance * 1e-12, 0.01])
            sheet.append([])
    workbook.save(path)
    return path
