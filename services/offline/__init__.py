"""Processing of files."""
