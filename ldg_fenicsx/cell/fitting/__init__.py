"""A curve's first fit, which needs no start values."""
