"""Pictures of fields, and of a texture's data beside its fit."""
