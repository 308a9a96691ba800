"""A Red Pitaya STEMlab 125-14 as its SCPI server shows it.

Not modelled: the 16384-sample buffers, OUT2, external triggers, several commands on one line, and the last three
digits of the board's error codes.
"""
