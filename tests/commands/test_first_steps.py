"""What comes before a run: a config for one's own file, the picture of the data, and the JSON schema."""

import json
import re
from pathlib import Path

import jsonschema
import numpy as np
import pydantic
import pytest
import yaml
from click.testing import CliRunner
from matplotlib.image import imread
from support import HELP, ROOT, write_table

import ldg_fenicsx as ldg
from ldg_fenicsx.cli import setup
from ldg_fenicsx.problem.setup import read_files, read_setups, set_up
from ldg_fenicsx.texture.reading.preview import preview_of

EXAMPLES = ROOT / "ldg_fenicsx" / "examples"
SCHEMA = ROOT / "docs" / "config.schema.json"
ANSWERS = {
    "angle_unit": "degrees",
    "angle_scale": "0.01",
    "angle_sense": "counterclockwise",
    "polariser": "[0, 22.5, 45, 67.5]",
    "analyser": "crossed",
    "find_domain": "false",
    "fill_domain": "true",
    "shape": "square",
    "kind": "tangent",
    "length": "{mean: 80 um, sd: 1 um}",
    "A": "-0.39 MJ/m^3",
    "capacitance": "pF",
    "voltage_kind": "rms",
    "waveform": "sine",
    "order": "bulk",
    "anchoring": "{}",
    "instrument": "auto",
    "alignment": "planar",
    "thickness": "8 um",
    "area": "1 cm^2",
}

pytestmark = pytest.mark.usefixtures("in_scratch_folder")


def drafted(file, *words):
    """The config that `ldg init --from` writes, as its name and its text."""
    done = CliRunner().invoke(
        setup.init, ["--from", str(file), *words], help_option_names=HELP, catch_exceptions=False
    )
    path = file.with_suffix(".yaml").name
    assert f"ldg check {path} --plot" in done.output
    return path, Path(path).read_text()


def fill_in(path, text):
    Path(path).write_text(re.sub(r"(\w+): \?\?\?", lambda key: f"{key[1]}: {ANSWERS[key[1]]}", text))


@pytest.mark.parametrize(
    ("name", "model", "blanks", "described"),
    [
        ("demo.csv", "reduced", {"A", "length"}, "1,024 points, Q"),
        ("image_angle.tif", "director", {"angle_unit", "angle_scale", "angle_sense"}, "angles alone"),
        ("well_frames.tif", "director", {"polariser", "analyser", "angle_sense"}, "light in 4 frames"),
    ],
)
def test_a_draft_asks_for_what_the_file_leaves_open(name, model, blanks, described):
    path, text = drafted(EXAMPLES / name)
    assert yaml.safe_load(text)["model"] == model and blanks <= set(re.findall(r"(\w+): \?\?\?", text))
    with pytest.raises(ldg.InputError, match=r"fill in each \?\?\?.*material.length \(line \d+\)"):
        ldg.check(path)
    fill_in(path, text)
    assert described in ldg.check(path)


@pytest.mark.parametrize(("header", "asks"), [("volt,cap", True), ("U (V),C (pF)", False)])
def test_a_draft_asks_for_a_unit_only_if_the_table_has_none(header, asks, tmp_path):
    rows = np.loadtxt(EXAMPLES / "cell.csv", delimiter=",", skiprows=1)[:, :2]
    write_table(tmp_path / "curve.csv", **dict(zip(header.split(","), rows.T, strict=True)))
    path, text = drafted(tmp_path / "curve.csv")
    assert ("capacitance: ???" in text) == asks
    fill_in(path, text)
    (setup,) = read_setups(ldg.load_config(path))
    assert setup.measured.readings.values[0] == pytest.approx(rows[0, 1] * 1e-12, rel=1e-9, abs=0)
    with pytest.raises(ldg.InputError, match="exists"):
        drafted(tmp_path / "curve.csv")


@pytest.mark.parametrize(
    ("example", "changes", "message"),
    [
        ("cell", {"cell.area": "1 mm^2"}, r"permittivity of 1\.4\de\+03 .* cell.area"),
        ("well", {"material.length": "80 ± 1 µm"}, r"{mean: \.\.\., sd"),
        ("well", {"data.microscope.polariser": "0, 22.5, 45, 67.5"}, "needs brackets"),
        ("image", {"parameters.scale": "20 nm"}, "with no unit"),
    ],
)
def test_a_newcomer_s_slip_is_named_before_any_solve(example, changes, message):
    with pytest.raises(ldg.InputError, match=message):
        ldg.check(ldg.load_config(EXAMPLES / f"{example}.yaml", changes))


def test_a_column_s_name_cannot_add_keys_to_a_draft(tmp_path):
    rows = "".join(f"0.{n},0.{3 * n},1,0,7\n" for n in range(1, 30))
    (tmp_path / "q.csv").write_text(f'x,y,Q11,Q12,"note\nnoise: 5"\n{rows}')
    assert "noise" not in yaml.safe_load(drafted(tmp_path / "q.csv")[1])


def test_the_preview_has_the_walls_and_shows_a_flipped_axis():
    def preview(sense):
        files = read_files(ldg.load_config(EXAMPLES / "image.yaml", {"data.angle_sense": sense}))
        return preview_of(*files[0], *set_up(files))

    right, flipped = preview("counterclockwise"), preview("clockwise")
    assert right.used.q[:, 1].mean() > 0 > flipped.used.q[:, 1].mean()
    assert len(right.surroundings.points) > len(right.used.points) == 48**2
    x, y, q11, q12 = right.wall[np.abs(right.wall[:, 2]) > 0].T
    assert np.array_equal(q11 > 0, np.isin(y, [0, 1])) and np.array_equal(q11 < 0, np.isin(x, [0, 1]))
    assert q12 == pytest.approx(0, abs=1e-12)


def test_data_that_misses_the_domain_is_drawn_all_the_same(tmp_path):
    x, y = np.random.default_rng(0).uniform(20, 80, (2, 200))
    config = {"data": {"file": write_table(tmp_path / "q.csv", x=x, y=y, Q11=x / 80, Q12=y / 80)}}
    with pytest.raises(ldg.InputError, match="shows the data as it was read"):
        ldg.check(config, plot="seen.png")
    assert imread("seen.png").std() > 0.05


def test_the_preview_replaces_only_its_own_picture(tmp_path):
    (tmp_path / "mine.png").write_bytes(b"a micrograph")
    with pytest.raises(ldg.InputError, match="exists"):
        ldg.check({"parameters": {"alpha": 0.01, "beta": 1}}, plot="mine.png")
    for _ in range(2):
        assert "Picture: new.png" in ldg.check({"parameters": {"alpha": 0.01, "beta": 1}}, plot="new.png")
    assert (tmp_path / "mine.png").read_bytes() == b"a micrograph"


@pytest.mark.skipif(
    f"pydantic=={pydantic.VERSION}" not in (ROOT / "constraints.txt").read_text().split(),
    reason="Each version of pydantic words a schema in its own way.",
)
def test_the_published_schema_is_current():
    assert CliRunner().invoke(setup.schema, help_option_names=HELP).output == SCHEMA.read_text()


def test_the_schema_accepts_every_shipped_config_and_no_wrong_one():
    schema = json.loads(CliRunner().invoke(setup.schema, help_option_names=HELP).output)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in [*EXAMPLES.glob("*.yaml"), *ROOT.glob("configs/*/*.yaml")]:
        # Editors read YAML 1.2, in which 1.0e4 is a number. PyYAML needs a sign for that.
        validator.validate(yaml.safe_load(re.sub(r"(\.\d+e)(\d)", r"\1+\2", path.read_text())))
    for wrong in [
        {"sampler": {"drawz": 5}},
        {"model": "frank"},
        {"parameters": {"alfa": 1}},
        {"outliers": 3},
    ]:
        assert not validator.is_valid(wrong)
