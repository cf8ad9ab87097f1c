"""Whole jobs: set-up, MPI, checks and storage."""
