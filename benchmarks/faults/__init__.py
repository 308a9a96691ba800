"""Random, overlapping faults against a whole station: `python -m benchmarks.faults`."""
