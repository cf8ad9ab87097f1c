"""What a model must say of itself: its equations, its states and its constants.

The models themselves are in `texture/models` and `cell/models`. Importing one needs no DOLFINx, since UFL is
imported only where an energy is written down.
"""
