"""Priors, likelihoods, samplers and diagnostics. Nothing here knows of finite elements."""
