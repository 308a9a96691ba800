"""Soundings and profiles in files that are no single table. Each module's `read` gives `Profiles`."""
