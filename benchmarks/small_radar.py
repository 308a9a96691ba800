"""The device keys of a radar whose dwells are quick to simulate, for trials of a whole station."""

SMALL_RADAR = """
driver = "redpitaya"
frequency_hz = 1290e6
pulse_period_us = 50
pulses_per_dwell = 1024
first_range_m = 450
gate_spacing_m = 150
gates = 12
max_duty_cycle = 0.05
timeout_s = 0.5
beams = [
    { select = 0, azimuth_deg = 0, zenith_deg = 0 },
    { select = 1, azimuth_deg = 20, zenith_deg = 25 },
    { select = 2, azimuth_deg = 110, zenith_deg = 25 },
]
"""
