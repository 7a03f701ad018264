"""Reflected signals: which rows have them, judged against a path that they cannot drag away."""
