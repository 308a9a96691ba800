"""The meteor trails between two stations, and the modems and transmitters that use them."""
