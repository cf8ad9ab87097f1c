"""Named parameters, the coordinates that they are fitted in, and the quantities that follow from them.

A *value* is what users read. A *coordinate* is its image under the parameter's transform, in which a step
of 1 is a large change whatever the parameter. A *point* is an array of coordinates.
"""
