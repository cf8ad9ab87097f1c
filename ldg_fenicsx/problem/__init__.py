"""From a config to an inverse problem: its experiments, how they share parameters, and their best fit.

`reader`, `simulator` and `fitter` say what each kind of experiment must do on the way.
`setup`, `wiring` and `layout` need no DOLFINx, and so serve `ldg check` and stored runs too.
"""
