"""The pulsed monostatic sodar: from pings to the peaks of each dwell, σw and the echogram."""
