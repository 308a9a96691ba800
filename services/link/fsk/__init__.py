"""The software FSK modem."""
