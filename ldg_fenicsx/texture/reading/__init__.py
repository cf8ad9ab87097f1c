"""From a texture's config to its set-up: the data within the domain, and the model on its mesh."""
