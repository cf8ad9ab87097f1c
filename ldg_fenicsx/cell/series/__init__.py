"""A temperature series: a sweep in which one cell is fitted at several temperatures."""
