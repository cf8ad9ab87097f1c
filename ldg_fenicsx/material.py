"""Between the reduced model's parameters and material constants in SI units; see docs/model.md."""

from ldg_fenicsx.nematic.landau import UNITS, exact_inputs, material_constants, reduced_parameters

__all__ = ["UNITS", "exact_inputs", "material_constants", "reduced_parameters"]
