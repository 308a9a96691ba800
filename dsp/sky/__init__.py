"""The radio sky as an antenna's calibrator. Start at `transit.fit_transit`."""
