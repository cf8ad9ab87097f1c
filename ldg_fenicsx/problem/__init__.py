"""From a config to an inverse problem: its experiments, how they share parameters, and their best fit.

`loading`, `setup`, `wiring` and `layout` need no DOLFINx, and so serve `ldg check` and stored runs too.
"""
