"""Numerics: arrays in, arrays out. Radial velocity is positive away from the instrument."""
