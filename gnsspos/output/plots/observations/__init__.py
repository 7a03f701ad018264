"""Plots of the satellites and their signals."""
