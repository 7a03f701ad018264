"""Carrier phase in the filter: arcs and slips, ambiguities, and fixing them to integers."""
