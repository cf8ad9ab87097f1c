"""From a field to the probability of the data: an observer predicts it, and a noise model compares.

The observers and noise models themselves are in `texture/measurement` and `cell/measurement`.
"""
