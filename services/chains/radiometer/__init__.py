"""The radiometer chain."""
