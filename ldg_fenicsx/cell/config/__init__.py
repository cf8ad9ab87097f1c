"""The keys that a cell adds to a config. `schema.py` joins them."""
