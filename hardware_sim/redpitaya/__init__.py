"""A Red Pitaya STEMlab 125-14 as its SCPI server shows it."""
