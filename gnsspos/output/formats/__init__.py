"""Text formats for other programs."""
