"""Triangle meshes and fields on them, in plain NumPy."""
