"""Precise products in the range model."""
