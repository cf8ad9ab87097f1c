"""The keys that every config has, and reading one from YAML. Each kind of experiment adds its own keys."""
