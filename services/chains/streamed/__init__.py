"""A pulsed radar on a continuous stream: its samples are cut into dwells for a radar's chain."""
