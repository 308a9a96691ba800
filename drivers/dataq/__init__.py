"""The DATAQ DI-4108 and DI-2108, an acoustic sounder's converters.

The commands follow the maker's examples for firmware 1.35. That `endo` sets every line, and the codes `stop 02` and
`stop 03`, are from its beta firmware 1.40. That an overflow ends in `stop 01` is known only of the DI-2008.
"""
