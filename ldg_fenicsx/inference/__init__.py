"""Bayesian inference for any sum of log-likelihoods. Nothing here knows of meshes or of any model.

In the order in which a run uses them:

- `priors` and `posterior` define the density, and `Term` is all that they ask of an experiment.
- `fitting` finds the best fit and Laplace's approximation, in steps from `trust_region`.
- `ridge` follows the best fit as one direction is varied, and `profiles` makes a profile likelihood of that.
- `straightening` learns a `triangular_map` that makes the posterior about normal, from `marginals` and a
  `regression` of fits. Beside a pitchfork, `warping` has another map.
- `importance_sampling` fits a `mixture` to the posterior under that map, as the proposal.
- `independence`, `adaptive` and `metropolis` are the samplers, and `chain` is what they share.
- `diagnostics` and `drift` judge their draws, with the help of `arviz_statistics`.

A *point* is an array of the parameters' coordinates, which `ldg_fenicsx.parameters` defines. In the shapes
of arrays, d is the number of inferred parameters and n is a number of points.
"""
