"""Chains: blocks in, products out. The live worker and `aerodaq process` run the same objects."""
