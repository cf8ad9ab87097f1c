"""The checks that follow a fit. Each has a file, and returns its results and its warnings.

`analysis` runs them all, and `checker` says what a kind of experiment adds.
"""
