"""Speed beside the peers, on the same input in the same run, in CPU time: `python -m benchmarks.speed`."""
