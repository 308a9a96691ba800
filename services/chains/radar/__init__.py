"""The wind profiling radar: from pulses to the peaks of each dwell."""
