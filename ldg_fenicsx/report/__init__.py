"""What people read: figures, pages and terminal tables.

`wording` and `figures` say what a kind of experiment adds to them.
"""
