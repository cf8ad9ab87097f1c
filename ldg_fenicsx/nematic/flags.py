"""The flags of `ldg material`. They are plain data, so that `ldg --help` loads nothing heavy."""

HELP = """Convert between alpha, beta and L, B, C.

\b
ldg material --alpha 0.004 --beta 0.8 --A -3.9e5 --length 1e-7
ldg material --preset MBBA --L "10 pJ/m" --length "100 nm"
"""

# The reduced parameters, each with its help.
PARAMETER_FLAGS = {
    "alpha": "Reduced elastic constant, to convert to L.",
    "beta": "Reduced bulk constant, to convert to B and C.",
    "anchoring": "Reduced anchoring strength w, to convert to W.",
}
# The keys of `material`, each with what stands for its value and its help. A quantity may have a unit.
MATERIAL_FLAGS = {
    "L": ("QUANTITY", "Elastic constant in J/m, to convert to alpha."),
    "B": ("QUANTITY", "Bulk constant in J/m³."),
    "C": ("QUANTITY", "Bulk constant in J/m³."),
    "preset": ("MBBA", "Take B, C, alpha_0 and T_star from this material."),
    "length": ("QUANTITY", "One unit of the domain, in metres."),
    "A": ("QUANTITY", "Bulk coefficient in J/m³, below zero."),
    "alpha_0": ("QUANTITY", "Slope of A with temperature, in J/(m³ K)."),
    "T": ("QUANTITY", "Temperature in kelvin."),
    "T_star": ("QUANTITY", "Supercooling temperature in kelvin."),
    "regime": ("special|general", "At A = -B²/(3C), the default, or any A < 0."),
}
