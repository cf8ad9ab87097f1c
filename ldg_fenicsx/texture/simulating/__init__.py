"""What a model of a texture shows at given values: synthetic data, and single solutions."""
