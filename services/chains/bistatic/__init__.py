"""The continuous bistatic sodar."""
