"""The recursive filter and its smoother."""
