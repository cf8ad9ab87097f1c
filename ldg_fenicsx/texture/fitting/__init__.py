"""A texture's first fit: its state, the pixels that count, and a wall that is taken from the data."""
