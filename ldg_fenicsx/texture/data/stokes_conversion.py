"""From a file of Stokes vectors to a file of dielectric tensors."""

from pathlib import Path

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.writing import replacing
from ldg_fenicsx.optics.inverse import TensorFit
from ldg_fenicsx.optics.stokes_table import fit_stokes_table
from ldg_fenicsx.optics.tensors import Permittivities, tensor_from_components
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.dielectric import ENTRIES, EPS_IN_PLANE, stokes_columns
from ldg_fenicsx.texture.data.selection import select_samples
from ldg_fenicsx.texture.data.source import load_source

_NOTE = "# sigma_eps11 and sigma_eps22 are each sd(eps11 - eps22) / sqrt(2), so they combine as independent."


def convert_stokes_file(data: TextureData | None, output: Path) -> tuple[int, tuple[Notice, ...]]:
    """Fit `data.file` and write `output`, in the same coordinates. Return its number of rows, and notices."""
    if not (data and data.file and data.optics and data.eps_parallel and data.eps_perpendicular):
        raise InputError(
            "To fit Stokes vectors, give data.file, data.optics, data.eps_parallel and "
            "data.eps_perpendicular."
        )
    if output.exists() and data.file.exists() and output.samefile(data.file):
        raise InputError(f"{output} is the Stokes table itself. Choose another name.")
    permittivities = Permittivities(data.eps_parallel, data.eps_perpendicular)
    source = load_source(data)
    samples, notices = select_samples(source.samples, source.data, source.form)
    fit = fit_stokes_table(
        samples.points, stokes_columns(samples), data.optics, permittivities, str(data.file)
    )

    unit = f" [{source.lengths.label}]" if source.lengths else ""
    fitted = _dielectric_columns(fit, permittivities, planar=data.optics.q3 is not None)
    header = ",".join([f"x{unit}", f"y{unit}", *fitted])
    rows = np.column_stack([fit.points, *fitted.values()])
    with replacing(output) as scratch:
        np.savetxt(scratch, rows, fmt="%.17g", delimiter=",", header=f"{_NOTE}\n{header}", comments="")
    return len(rows), source.notices + notices + fit.notices


def _dielectric_columns(fit: TensorFit, permittivities: Permittivities, *, planar: bool) -> dict[str, Floats]:
    """Return the table's columns after x and y. A `planar` fit has only the entries in the plane."""
    dielectric = permittivities.dielectric(tensor_from_components(fit.components))
    of_q11, of_q12, of_q3, of_q13, of_q23 = abs(permittivities.anisotropy) * fit.errors.T
    sigmas = {
        "eps11": 2**0.5 * of_q11,
        "eps12": of_q12,
        "eps22": 2**0.5 * of_q11,
        "eps13": of_q13,
        "eps23": of_q23,
        "eps33": 2 * of_q3,
    }
    names = EPS_IN_PLANE if planar else tuple(sigmas)
    values = {name: dielectric[:, *ENTRIES[name]] for name in names}
    errors = {f"sigma_{name}": sigmas[name] for name in names}
    return values | errors | {"retardance_waves": fit.retardance, "sigma_correlation": fit.correlation}
