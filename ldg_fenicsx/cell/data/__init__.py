"""A cell's capacitance, retardance or light against the voltage, from the table that its rig saved.

`reading.read_curve` reads one curve of a file into a `curve.Curve`. The other modules, by their job:

    Which column is which           columns
    SI units and rms volts          conversion, which uses units and comments
    What else a row has a value of  conditions, titles, ramps, temperatures
    One curve or several            grouping, which uses repeats
    A fit for each curve            splitting
    A first look, for a draft       survey
"""
