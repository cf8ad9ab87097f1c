"""A unit that a file states is used or reported."""

import h5py
import numpy as np
import pytest
from reading import DEGREES, GRIDS, Q11, Q12, THETA, S, X, Y, check, codes, npz, read, text_table
from scipy.io import savemat

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.optics.config import Optics
from ldg_fenicsx.optics.stokes_table import simulate_stokes_table
from ldg_fenicsx.optics.tensors import Permittivities, tensor_from_reduced

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

LENGTH = 20e-6
IN_MICRONS = (20 * X, 20 * Y, DEGREES)


@pytest.mark.parametrize(
    "head",
    [
        "x (Micrometres),y (microns),theta (degs)",
        "x_um,y_um,theta_deg",
        "x（µm）,y（µm）,theta［deg］",
        "X in µm,Y in μm,θ°",
        "x/um,y/um,theta/deg",
        "x [$\\mu$m],y [Âµm],theta [º]",
        "x (10^-6 m),y (1e-3 mm),theta (arcdegree)",
        "x,y,theta\nmicrometer,micrometer,degree",
        "x,y,theta\nµm,µm,°\nstage,stage,fitted",
        "x,y,theta\n1e-6 m,1e-6 m,arcdegree",
        "# x, y in µm, theta in degrees\nx,y,theta",
        "# All lengths are in microns. Angles are given in degrees.\nx,y,theta",
        "# length_unit = um\n# angle_unit = deg\nx,y,theta",
        "# thickness: 5 mm, polariser at 1 rad, 25 °C\n# units: um\nx,y,theta (deg)",
        "Length unit,µm,\nAngle unit,deg,\nx,y,theta",
        "# x [um] y [um] theta [deg]",
    ],
)
def test_units_in_any_spelling_or_comment_are_used(head):
    found = read(LENGTH, file=text_table(head, *IN_MICRONS))
    check(found, "angle")
    assert codes(found) == []


@pytest.mark.parametrize(
    ("length", "metres", "angle", "radians"),
    [
        ("Å", 1e-10, "mrad", 1e-3),
        ("pm", 1e-12, "arcmin", np.pi / 10800),
        ("inch", 0.0254, "0.01°", np.pi / 18000),
    ],
)
def test_rarer_units_are_converted(length, metres, angle, radians):
    head = f"x ({length}),y ({length}),theta ({angle})"
    file = text_table(head, X * LENGTH / metres, Y * LENGTH / metres, THETA / radians)
    check(read(LENGTH, file=file), "angle")
    check(read(LENGTH, file=file, angle_unit="radians", angle_scale=radians), "angle")
    with pytest.raises(InputError, match=r"Remove data\.angle_unit"):
        read(LENGTH, file=file, angle_unit="degrees")


def in_hdf5(root, of_axes, of_theta):
    with h5py.File("a.h5", "w") as file:
        file.attrs.update(root)
        for name, values in zip(("x", "y", "theta"), IN_MICRONS, strict=True):
            file.create_dataset(f"run/{name}", data=values).attrs.update(
                of_theta if name == "theta" else of_axes
            )
    return "a.h5"


def in_mat(**notes):
    savemat("a.mat", dict(zip(("x", "y", "theta"), IN_MICRONS, strict=True)) | notes)
    return "a.mat"


@pytest.mark.parametrize(
    "write",
    [
        lambda: in_hdf5({}, {"units": "micrometer"}, {"Units": np.bytes_(b"degrees")}),
        lambda: in_hdf5({}, {"unit": ["um"]}, {"UNIT": "deg"}),
        lambda: in_hdf5({"length_unit": "µm", "comment": "angles in degrees"}, {}, {}),
        lambda: npz(x_um=20 * X, y_um=20 * Y, theta_deg=DEGREES),
        lambda: npz(x=20 * X, y=20 * Y, theta=DEGREES, length_unit="um", angle_units="deg"),
        lambda: in_mat(units={"x": "um", "y": "um", "theta": "deg"}),
    ],
)
def test_units_in_array_files_are_used(write):
    found = read(LENGTH, file=write())
    check(found, "angle")
    assert codes(found) == []


@pytest.mark.parametrize(
    ("head", "quoted"),
    [
        ("x (cubits),y,Q11,Q12", "cubits"),
        ("x,y,Q11 (a.u.),Q12 (a.u.)", "amplitude: arbitrary"),
        ("x,y,Q11 (%),Q12 (%)", "Q11 in %"),
        ("# Length unit: coherence lengths\nx,y,Q11,Q12", "coherence lengths"),
        ("# the stage was read in mm\nx,y,Q11,Q12", "stage was read in mm"),
        ("# pixel size: 0.65 um\nx,y,Q11,Q12", "0.65 um"),
        ("# lengths in units of 10 nm\nx,y,Q11,Q12", "10 nm"),
        ("# x: 0 to 1.5 mm\nx,y,Q11,Q12", "1.5 mm"),
        ("% Length unit: m\nx,y,Q11,Q12", "x and y in m"),
    ],
)
def test_a_unit_that_cannot_be_used_is_reported(head, quoted):
    for length in (None, LENGTH):
        found = read(length, file=text_table(head, *GRIDS.values()))
        check(found)
        assert codes(found) == ["unit_unused"]
        assert quoted in found.notices[0].message


def test_the_config_overrules_a_comment_aloud_and_a_heading_never():
    options = {"length_unit": "um", "angle_unit": "degrees"}
    found = read(LENGTH, file=text_table("# lengths in mm; angles in rad\nx,y,theta", *IN_MICRONS), **options)
    check(found, "angle")
    assert codes(found) == ["unit_conflict"] * 2
    with pytest.raises(InputError, match="is millimetres, not um"):
        read(LENGTH, file=text_table("x (millimetres),y (millimetres),theta", *IN_MICRONS), **options)
    with pytest.raises(InputError, match=r"material\.length"):
        read(file=text_table("x (um),y (um),theta (deg)", X, Y, DEGREES))


def test_filling_the_domain_checks_the_material_s_length():
    file = text_table("x_um,y_um,Q11,Q12", [0, 30], [0, 20], [1, 1], [0, 0])
    assert codes(read(LENGTH, file=file, fill_domain=True)) == []
    assert codes(read(2 * LENGTH, file=file, fill_domain=True)) == ["length_mismatch"]
    assert codes(read(LENGTH, file=text_table("x_nm,y_nm,Q11,Q12", *GRIDS.values()))) == ["length_mismatch"]


@pytest.mark.parametrize(
    ("head", "theta", "sigma", "options"),
    [
        ("theta (rad),sigma_theta (deg)", THETA, 2, {}),
        ("theta (deg),sigma_theta_mrad", DEGREES, 2000 * np.pi / 180, {}),
        ("theta (deg),sigma (rad)", DEGREES, np.pi / 90, {}),
        ("theta (deg),sigma_theta", DEGREES, 2, {}),
        ("theta,sigma_theta (deg)", 100 * DEGREES, 2, {"angle_unit": "degrees", "angle_scale": 0.01}),
    ],
)
def test_an_uncertainty_may_have_its_own_unit(head, theta, sigma, options):
    found = read(file=text_table(f"x,y,{head}", X, Y, theta, sigma + 0 * S), **options)
    check(found, "angle")
    np.testing.assert_allclose(found.sigma, np.radians(2))


def test_a_director_s_uncertainty_needs_its_unit():
    columns = (X, Y, np.cos(THETA), np.sin(THETA), 2 + 0 * S)
    np.testing.assert_allclose(read(file=text_table("x,y,nx,ny,sigma (deg)", *columns)).sigma, np.radians(2))
    with pytest.raises(InputError, match=r"data\.angle_unit"):
        read(file=text_table("x,y,nx,ny,sigma", *columns))


def test_the_angles_of_beams_may_have_their_own_units():
    optics = Optics(
        wavelength=633e-9, thickness=5e-7, angle_unit="degrees", retardance_range=(0, 0.4), q3=-0.2
    )
    points, q = np.column_stack([X[0, :3], Y[0, :3]]), np.column_stack([Q11[0, :3], Q12[0, :3]])
    beams = {"directions": [(0, 0)], "polarisations": [(0, 0), (45, 0), (0, 45)]}
    columns = simulate_stokes_table(
        points, tensor_from_reduced(q, -0.2), optics, Permittivities(2.9, 2.3), **beams
    )
    columns["polariser (rad)"] = np.radians(columns.pop("polariser"))
    file = text_table(",".join(columns), *columns.values())
    check(read(file=file, optics=optics, eps_parallel=2.9, eps_perpendicular=2.3), count=3, tolerance=1e-5)
