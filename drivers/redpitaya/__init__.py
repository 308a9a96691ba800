"""The Red Pitaya STEMlab 125-14, a radar's digitiser.

No real board has been tried. What is not in the vendor's manual rests on:

- the source before OS 2.07-43, for the generator's steps of 0.116 Hz and the deep memory of 2 MiB;
- a simulation of the FPGA source of 2.07-48 at a decimation of 250, for the pulses' lag of 1.2 to 2.1 samples and
  the cut towards zero to whole counts;
- the SCPI server's source from 2.00-23 to 3.00, for replies that come in parts, each awaiting an acknowledgement;
- the parser of 2.00-23 to 2.05-37, for binary blocks with no line end. Which release added one is not known.
"""
