"""Septentrio SBF logs."""
