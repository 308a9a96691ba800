"""The station config: typed sections, read from TOML."""
