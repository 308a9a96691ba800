"""A duplex sound card in an acoustic sounder, as a virtual ALSA device."""
