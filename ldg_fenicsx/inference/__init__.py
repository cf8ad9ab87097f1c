"""Priors, fitting, profiles, samplers and diagnostics. Nothing here knows of meshes or of any model."""
