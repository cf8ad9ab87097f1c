"""Measurements: from the files that labs have to observations of Q."""
