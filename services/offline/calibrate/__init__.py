"""`aerodaq calibrate`: an antenna measured on radio sources. Start at `beams.calibrate`."""
