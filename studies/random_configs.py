"""Random valid configs, which mix the models, shapes, walls, fields, instruments, channels and inputs.

Each has synthetic data, and leaves the sampler and the checks at their defaults. A loose input of a cell has
its true value drawn from its prior. `python -m studies.random_configs SEED` prints one.
"""

import sys

import numpy as np
import yaml
from scipy.constants import epsilon_0

from studies.common import log_uniform

TRIANGLE = [[0, 0], [1, 0], [0.5, 0.87]]
HEXAGON = [[0.25, 0], [0.75, 0], [1, 0.433], [0.75, 0.866], [0.25, 0.866], [0, 0.433]]
DOMAINS = {
    "square": {},
    "rectangle": {"shape": "rectangle", "size": [1.4, 1]},
    "disc": {"shape": "disc"},
    "triangle": {"shape": "polygon", "vertices": TRIANGLE},
    "hexagon": {"shape": "polygon", "vertices": HEXAGON},
}
# The defects that tangent or normal walls leave in a disc.
TWO_DEFECTS = [{"centre": [0.2, 0.5], "charge": 0.5}, {"centre": [0.8, 0.5], "charge": 0.5}]
FRAMES = {"angle_unit": "degrees", "polariser": [0, 22.5, 45, 67.5], "analyser": "crossed"}
CHANNELS = (
    ["capacitance"],
    ["retardance"],
    ["intensity"],
    ["capacitance", "retardance"],
    ["capacitance", "intensity"],
)
AREA = 1e-4


def pick(rng, weights):
    """One key of a dictionary, with a chance in proportion to its value."""
    chances = np.array(list(weights.values()), dtype=float)
    return list(weights)[rng.choice(len(weights), p=chances / chances.sum())]


def chance(rng, share):
    return bool(rng.random() < share)


def measured(rng, truth, share):
    """The prior of a lab that has measured a true value to this share of it."""
    sd = share * truth
    return {"mean": float(rng.normal(truth, sd)), "sd": float(sd)}


def texture(rng, model):
    """One well, disc or polygon."""
    shape = pick(rng, {"square": 5, "rectangle": 1, "disc": 2, "triangle": 1, "hexagon": 1})
    config = {"model": model, "domain": DOMAINS[shape] | {"cells": "auto"}, "parameters": {}}
    made = {"noise": log_uniform(rng, (0.03, 0.1)), "seed": int(rng.integers(1000))}
    config["data"] = {"synthetic": made}
    if model != "director":
        made |= {"alpha": log_uniform(rng, (0.003, 0.02)), "beta": float(rng.uniform(0.7, 1.2))}
    if model == "full":
        made["tau"] = log_uniform(rng, (0.5, 1.6))

    add_walls(rng, config, shape)
    add_material(rng, config)
    add_observation(rng, config)
    if chance(rng, 0.2):
        config["outliers"] = True
    # The full model's points have five components, which a turn does not act on.
    is_picture = model == "reduced" or bool(made.keys() & {"pixels", "observe"})
    may_turn = shape == "disc" and model != "director" and not config.keys() & {"field", "boundary"}
    if may_turn and is_picture:
        config["parameters"]["orientation"] = {}
        made["orientation"] = float(rng.uniform(-40, 40))
    return config


def add_walls(rng, config, shape):
    made = config["data"]["synthetic"]
    is_director = config["model"] == "director"
    kind = pick(rng, {"tangent": 7, "normal": 2, "vortex": 0 if is_director else 1})
    if kind == "normal" and shape != "disc":
        config["boundary"] = {"kind": "normal"}
    if kind == "vortex":
        config["boundary"] = {"kind": "vortex", "centre": [0.45, 0.4]}
    if kind == "tangent" and shape in ("square", "rectangle"):
        is_large_well = is_director or made["alpha"] < 0.005
        config["state"] = pick(rng, {"D1": 2, "D2": 1, "R4": 2 if is_large_well else 0})
    if shape == "disc" and is_director:
        config["defects"] = TWO_DEFECTS
    if chance(rng, 0.6 if is_director else 0.35):
        config["parameters"]["anchoring"] = {}
        made["anchoring"] = log_uniform(rng, (20, 100))


def add_material(rng, config):
    made = config["data"]["synthetic"]
    model = config["model"]
    if chance(rng, 0.25) and model != "full":
        config["field"] = {"angle": float(rng.uniform(0, 40)), "angle_unit": "degrees"}
        config["parameters"]["field"] = {}
        made["field"] = float(rng.uniform(2, 7))
    has_nothing_to_infer = model == "director" and not config["parameters"]
    if has_nothing_to_infer or (model != "full" and chance(rng, 0.45)):
        config["parameters"]["bend_over_splay"] = {}
        made["bend_over_splay"] = log_uniform(rng, (0.7, 1.7))
    if model != "director" and chance(rng, 0.4):
        config["material"] = {"A": {"mean": -3.9e5, "sd": "10%"}, "length": {"mean": 5e-8, "sd": "2%"}}


def add_observation(rng, config):
    made = config["data"]["synthetic"]
    kind = pick(rng, {"points": 4, "angles": 2, "picture": 3, "frames": 1})
    if kind == "angles":
        made["observe"] = "angle"
    if kind in ("points", "angles"):
        made["points"] = int(rng.choice([300, 600, 1500]))
        return

    made |= {"pixels": int(rng.choice([24, 28, 40])), "margin": 3}
    if kind == "frames":
        made["microscope"] = FRAMES
        made["noise"] /= 2
    instrument = pick(rng, {"none": 1, "blur": 1, "auto": 1})
    if instrument != "none":
        made["blur"] = float(rng.uniform(0.5, 1))
        config["instrument"] = {"blur": {}}
    if instrument == "auto":
        made |= {"shift_x": float(rng.uniform(-0.7, 0.7)), "rotation": float(rng.uniform(-1, 1))}
        config["instrument"] = "auto"


def nematic(rng, *, is_positive):
    """The true constants of a material."""
    splay = log_uniform(rng, (5e-12, 15e-12))
    smaller = float(rng.uniform(3.5, 7))
    larger = smaller * float(rng.uniform(1.6, 3))
    return {
        "K1": splay,
        "K3": splay * log_uniform(rng, (0.9, 2.5)),
        "eps_parallel": larger if is_positive else smaller,
        "eps_perpendicular": smaller if is_positive else larger,
    }


def cell(rng, alignment=None, material=None):
    """One cell, with any channels and loose inputs."""
    alignment = alignment or pick(rng, {"planar": 2, "homeotropic": 1, "hybrid": 1})
    material = material or nematic(rng, is_positive=alignment != "homeotropic")
    channels = CHANNELS[rng.choice(len(CHANNELS), p=[0.35, 0.1, 0.15, 0.2, 0.2])]
    thickness = log_uniform(rng, (4e-6, 20e-6))
    made = material | {
        "pretilt": log_uniform(rng, (0.2, 4)),
        "noise": log_uniform(rng, (3e-4, 3e-3)),
        "seed": int(rng.integers(1000)),
        "channels": channels,
    }
    keys = {"thickness": thickness, "alignment": alignment, "voltages": voltages(rng, material, alignment)}
    config = {"model": "cell", "cell": keys, "data": {"synthetic": made}}
    if alignment == "hybrid":
        keys["anisotropy"] = "positive"
    if channels != ["capacitance"]:
        made["birefringence"] = float(rng.uniform(0.09, 0.22))
        keys["wavelength"] = 589e-9
    if "capacitance" in channels:
        keys["area"] = AREA
    else:
        # Light does not show the size of the permittivities.
        config["material"] = {"eps_perpendicular": measured(rng, material["eps_perpendicular"], 0.02)}
    add_loose_inputs(rng, keys, made)
    if chance(rng, 0.25):
        config["outliers"] = True
    return config


def voltages(rng, material, alignment):
    switching = material["K3" if alignment == "homeotropic" else "K1"]
    anisotropy = abs(material["eps_parallel"] - material["eps_perpendicular"])
    threshold = np.pi * np.sqrt(switching / (epsilon_0 * anisotropy))
    return {
        "lower": 0.1,
        "upper": float(threshold * log_uniform(rng, (3, 15))),
        "count": int(rng.choice([25, 60, 120])),
        "spacing": pick(rng, {"linear": 1, "logarithmic": 1}),
    }


def add_loose_inputs(rng, keys, made):
    has_capacitance = "area" in keys
    if chance(rng, 0.4):
        for name in ("thickness", "area") if has_capacitance else ("thickness",):
            made[name] = keys[name]
            keys[name] = measured(rng, made[name], 0.01)
    if chance(rng, 0.35):
        made["polar_anchoring"] = log_uniform(rng, (1e-4, 1e-2))
        bounded = {"prior": "log-uniform", "lower": 1e-4, "upper": 1e-2}
        keys["polar_anchoring"] = bounded if chance(rng, 0.5) else {}
    if chance(rng, 0.25):
        made["voltage_offset"] = float(rng.normal(0, 0.02))
        keys["voltage_offset"] = {"mean": 0, "sd": 0.02}
    if has_capacitance and chance(rng, 0.35):
        made["stray_capacitance"] = float(rng.normal(5e-12, 1.5e-12))
        keys["stray_capacitance"] = {"mean": 5e-12, "sd": 1.5e-12}
    if has_capacitance and chance(rng, 0.35):
        made["layer_capacitance"] = log_uniform(rng, (15e-9, 300e-9))
        bounded = {"prior": "log-uniform", "lower": 15e-9, "upper": 300e-9}
        is_measured = chance(rng, 0.5)
        keys["layer_capacitance"] = measured(rng, made["layer_capacitance"], 0.2) if is_measured else bounded


def wells(rng):
    """Two or three square wells of one material, of different sizes."""
    made = {
        "alpha": log_uniform(rng, (0.004, 0.012)),
        "beta": float(rng.uniform(0.7, 1.2)),
        "noise": log_uniform(rng, (0.03, 0.1)),
        "points": 600,
        "seed": int(rng.integers(1000)),
    }
    config = {"domain": {"cells": "auto"}, "data": {"synthetic": made}, "material": {"A": -3.9e5}}
    if chance(rng, 0.4):
        config["parameters"] = {"anchoring": {"own": chance(rng, 0.5)}}
        made["anchoring"] = log_uniform(rng, (20, 100))
    lengths = [4e-8, 5e-8, 6e-8][: rng.integers(2, 4)]
    config["experiments"] = [
        {"material.length": {"mean": length, "sd": "2%"}, "state": pick(rng, {"D1": 1, "D2": 1})}
        for length in lengths
    ]
    if chance(rng, 0.5):
        config["experiments"][-1]["data.synthetic.observe"] = "angle"
    return config


def two_cells(rng):
    """A planar and a hybrid cell of one material. The second shows its capacitance."""
    material = nematic(rng, is_positive=True)
    entries = []
    while len(entries) < 2:
        entry = cell(rng, ("planar", "hybrid")[len(entries)], material)
        if entry["data"]["synthetic"]["channels"] == ["capacitance"]:
            entries.append(entry)
    return {"experiments": entries}


def cell_and_well(rng):
    """A planar cell, and the angles in a large well of the same material."""
    material = nematic(rng, is_positive=True)
    entry = cell(rng, "planar", material)
    shared = entry.pop("material", {})
    made = {
        "bend_over_splay": material["K3"] / material["K1"],
        "anchoring": log_uniform(rng, (20, 100)),
        "noise": log_uniform(rng, (0.03, 0.1)),
        "points": 600,
        "observe": "angle",
    }
    well = {"model": "director", "parameters.anchoring": {}, "data": {"synthetic": made}}
    return {"material": shared | {"length": 8e-5}, "experiments": [entry, well]}


FAMILIES = {
    "reduced": (28, lambda rng: texture(rng, "reduced")),
    "director": (16, lambda rng: texture(rng, "director")),
    "full": (10, lambda rng: texture(rng, "full")),
    "cell": (34, cell),
    "wells": (5, wells),
    "two cells": (4, two_cells),
    "cell and well": (3, cell_and_well),
}


def random_config(seed):
    """The name of a family, and a config of it."""
    rng = np.random.default_rng(seed)
    family = pick(rng, {name: weight for name, (weight, _) in FAMILIES.items()})
    _, draw = FAMILIES[family]
    return family, draw(rng)


if __name__ == "__main__":
    print(yaml.safe_dump(random_config(int(sys.argv[1]))[1], sort_keys=False, default_flow_style=None))
