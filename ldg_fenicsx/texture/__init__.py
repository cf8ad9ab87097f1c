"""The kind of experiment that measures the director or Q over a region. Begin with `kind.py`."""
