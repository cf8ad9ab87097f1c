"""Time and memory against the mesh, chain, image, experiments and parameters; and two ranks against one."""

import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from isolation import alone, run

DATA = {"synthetic": {"alpha": 0.004, "beta": 1.0, "noise": 0.05, "points": 1000}}


def meshes():
    print("| Cells | s | Peak MB |\n|---|---|---|")
    for cells in (32, 100, 256):
        summary, peak = alone(run, {"data": DATA, "domain": {"cells": cells}, "checks": {"mesh": False}})
        print(f"| {cells} | {summary['seconds']:.1f} | {peak:.0f} |", flush=True)


def resident_memory():
    """In MB, after each tenth of 100,000 proposals."""
    readings = {}

    def note(share):
        readings[int(10 * share)] = int(Path("/proc/self/statm").read_text().split()[1]) * 4096 // 2**20

    run({"data": DATA, "sampler": {"draws": 25_000}}, progress=note)
    return list(readings.values())


def memory():
    print("Resident MB over 100,000 proposals:", alone(resident_memory), flush=True)


def write_images(folder):
    import numpy as np
    import tifffile
    from scipy.interpolate import RegularGridInterpolator

    import ldg_fenicsx as ldg

    q = ldg.ForwardModel({"domain": {"cells": 100}, "state": "R1"}).solve(alpha=0.004, beta=1).q
    nodes, centres = np.linspace(0, 1, 101), (np.arange(2048) + 0.5) / 2048
    signal = RegularGridInterpolator((nodes, nodes), (q @ [1, 1j]).reshape(101, 101))(
        (centres[::-1, None], centres)
    )
    signal += np.random.default_rng(0).normal(0, 0.2, (2048, 2048, 2)) @ [1, 1j]
    tifffile.imwrite(
        Path(folder, "angle.tif"), np.rint(np.angle(signal, deg=True) / 2 % 180 * 100).astype("u2")
    )
    tifffile.imwrite(Path(folder, "retardance.tif"), np.rint(np.abs(signal) * 20_000).astype("u2"))


def run_with_report(config):
    return run(config, report=True)


def image():
    for instrument in (None, "auto"):
        image_through(instrument)


def image_through(instrument):
    """The draws are few, since with an instrument each costs as much as a solve."""
    config = {"instrument": instrument, "sampler": {"draws": 100, "burn_in": 0}} if instrument else {}
    with TemporaryDirectory() as folder:
        alone(write_images, folder)
        files = {"file": Path(folder, "angle.tif"), "retardance": Path(folder, "retardance.tif")}
        started = time.monotonic()
        summary, peak = alone(
            run_with_report, config | {"data": files | {"format": "polscope", "fill_domain": True}}
        )
    found = (
        f"state {summary['state']}, alpha {summary['parameters']['alpha']['mean']:.5f},"
        f" {[each['code'] for each in summary['warnings']]}"
    )
    print(
        f"2048 × 2048 pair to its report, instrument {instrument}: {time.monotonic() - started:.0f} s,"
        f" {peak:.0f} MB; {found}",
        flush=True,
    )


def whole_run(config):
    started = time.monotonic()
    summary, peak = run(config)
    return time.monotonic() - started, summary, peak


def joint():
    """Wells from 40 to 70 nm, each with its own noise and a length known to 2%. The checks are counted."""
    print(
        "| Experiments | Parameters | s | Against one | Smallest ESS | Peak MB |\n|---|---|---|---|---|---|"
    )
    times = []
    for count in (1, 20):
        lengths = [{"mean": 4e-8 + 3e-8 * number / count, "sd": "2%"} for number in range(count)]
        config = {"data": DATA, "material": {"A": {"mean": -3.9e5, "sd": "10%"}}}
        seconds, summary, peak = alone(
            whole_run, config | {"experiments": [{"material.length": length} for length in lengths]}
        )
        times.append(seconds)
        ess = min(entry["ess"] for entry in summary["parameters"].values())
        cells = (
            count,
            len(summary["parameters"]),
            f"{seconds:.1f}",
            f"{seconds / times[0]:.1f}×",
            f"{ess:,.0f}",
            f"{peak:.0f}",
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def parameters():
    """The whole run, with draws enough for an ESS of over 1,000."""
    print("| Model parameters | s | Against two | Smallest ESS |\n|---|---|---|---|")
    more = {"anchoring": 40, "bend_over_splay": 1.5, "field": 5}
    six = {
        "data": {"synthetic": DATA["synthetic"] | more},
        "parameters": {name: {} for name in more},
        "boundary": {"order": {}},
        "field": {"angle": 30, "angle_unit": "degrees"},
    }
    times = []
    for count, config in {2: {"data": DATA}, 6: six}.items():
        seconds, summary, _ = alone(whole_run, config | {"sampler": {"draws": 400}})
        times.append(seconds)
        ess = min(entry["ess"] for entry in summary["parameters"].values())
        print(f"| {count} | {seconds:.1f} | {seconds / times[0]:.1f}× | {ess:,.0f} |", flush=True)


def warm_run(config):
    """The second of two like runs, so that neither imports nor compiling count."""
    run(config | {"sampler": {"chains": 1, "draws": 10}})
    return whole_run(config)


def instrument():
    """A 64 × 64 picture as a whole run, with draws enough for an ESS of over 1,000."""
    made = {"alpha": 0.004, "beta": 1.0, "noise": 0.05}
    faults = {
        "blur": 0.8,
        "shift_x": 1,
        "shift_y": -0.6,
        "zoom": 1.02,
        "rotation": 2,
        "background": 0.02,
        "noise_length": 0.8,
    }
    plain = {
        "state": "auto",
        "data": {"synthetic": made | {"pixels": 64}},
        "sampler": {"draws": 290, "burn_in": 10},
    }
    configs = {
        "plain": plain,
        "plain, with no check for what was left out": plain | {"checks": {"left_out": False}},
        "instrument and K3/K1": {
            "state": "auto",
            "data": {"synthetic": made | faults | {"pixels": 56, "margin": 4, "bend_over_splay": 1.3}},
            "instrument": "auto",
            "parameters": {"bend_over_splay": {}},
            "sampler": {"draws": 490, "burn_in": 10},
        },
    }
    print("| Fit | s | Against plain | Smallest ESS |\n|---|---|---|---|")
    times = []
    for title, config in configs.items():
        seconds, summary, _ = alone(warm_run, config)
        times.append(seconds)
        ess = min(entry["ess"] for entry in summary["parameters"].values())
        print(f"| {title} | {seconds:.2f} | {seconds / times[0]:.2f}× | {ess:,.0f} |", flush=True)


def seconds_on(count, draws):
    with TemporaryDirectory() as folder:
        Path(folder, "c.yaml").write_text(
            json.dumps({"data": DATA, "sampler": {"draws": draws, "burn_in": 0}, "checks": {"mesh": False}})
        )
        words = [
            Path(sys.executable).parent / "mpirun",
            "-n",
            str(count),
            sys.executable,
            "-m",
            "ldg_fenicsx",
        ]
        subprocess.run(
            [*words, "run", "c.yaml", "-o", "run", "--no-report"], cwd=folder, check=True, capture_output=True
        )
        return json.loads(Path(folder, "run", "summary.json").read_text())["seconds"]


def ranks():
    """Sampling is what 20,000 draws a chain take beyond 100."""
    short, long = ([seconds_on(count, draws) for count in (1, 2)] for draws in (100, 20_000))
    one, two = (whole - start for whole, start in zip(long, short, strict=True))
    print(
        f"Sampling: {one:.1f} s on one rank, {two:.1f} s on two: {one / two:.2f}×. Set-up: {short[0]:.2f} s"
        f" and {short[1]:.2f} s."
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (meshes, memory, image, joint, parameters, instrument, ranks)}
    for name in sys.argv[1:] or parts:
        parts[name]()
