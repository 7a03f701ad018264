"""Satellites' positions and clocks, from broadcast records or precise products."""
