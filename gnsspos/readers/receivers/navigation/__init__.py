"""Navigation messages as the satellites broadcast them."""
