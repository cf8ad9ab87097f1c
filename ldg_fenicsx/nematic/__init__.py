"""What every experiment on a nematic shares: the `material` section of a config, and the constants."""
