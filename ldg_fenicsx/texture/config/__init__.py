"""The keys that a texture adds to a config. `schema.py` joins them."""
