"""Landau-de Gennes parameters, with error bars, from measured nematic orientation fields."""

__version__ = "0.1.0"
