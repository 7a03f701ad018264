"""Precise orbits, clocks, biases and antennas for a simulated log."""
