"""The outputs of a clock comparison."""
