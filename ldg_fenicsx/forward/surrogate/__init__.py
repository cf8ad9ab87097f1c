"""An interpolant of the fields over the posterior's region, which gives SNES its start.

A `surrogate` is made of one `patch` or more. For a narrow posterior those are polynomials in boxes: see
`interpolant`, `growing` and `building`. For a wide one it is a Gaussian process through nodes at its draws:
see `scattered` and `scattering`.
"""
