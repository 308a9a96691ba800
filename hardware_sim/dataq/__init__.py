"""A DATAQ DI-4108 or DI-2108 in an acoustic sounder, on a pseudo-terminal."""
