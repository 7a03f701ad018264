"""Plots of what was estimated."""
