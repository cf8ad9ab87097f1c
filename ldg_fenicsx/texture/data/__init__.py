"""From the files that labs have to a `Texture`. Begin with `reading.py`."""
