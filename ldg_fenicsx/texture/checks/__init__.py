"""The checks that only the fit of a texture needs."""
