"""Precise orbits, clocks, biases, antennas and ionosphere maps."""
