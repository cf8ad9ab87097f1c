"""From light to Q and back. docs/optics.md has the conventions."""

from ldg_fenicsx.optics.berreman import Layer, jones_matrices
from ldg_fenicsx.optics.config import Optics, Polarisers
from ldg_fenicsx.optics.inverse import TensorFit
from ldg_fenicsx.optics.microscope import crossed_polarisers
from ldg_fenicsx.optics.stokes_table import fit_stokes_table, simulate_stokes_table
from ldg_fenicsx.optics.tensors import Permittivities, components_from_tensor, tensor_from_reduced

__all__ = [
    "Layer",
    "Optics",
    "Permittivities",
    "Polarisers",
    "TensorFit",
    "components_from_tensor",
    "crossed_polarisers",
    "fit_stokes_table",
    "jones_matrices",
    "simulate_stokes_table",
    "tensor_from_reduced",
]
