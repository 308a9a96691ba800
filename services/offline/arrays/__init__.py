"""Voltages, spectra and radials as Datasets: the three places at which they enter the radar chain."""
