"""The kind of experiment that measures a cell against the voltage. Begin with `kind.py`."""
