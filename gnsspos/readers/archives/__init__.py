"""Compressed files and archives, unpacked as streams."""
