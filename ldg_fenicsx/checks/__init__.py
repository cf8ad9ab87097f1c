"""The checks that follow a fit. Each has a file, and returns its figures and its warnings."""
