"""The tables that the layers hand on: what was read, its linearised rows, and the result."""
