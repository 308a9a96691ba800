"""The converters of a sodar or a RASS: a DATAQ unit, or a sound card."""
