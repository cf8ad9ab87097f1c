"""The public functions and classes: one module for each thing that users ask for."""
