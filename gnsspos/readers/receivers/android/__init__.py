"""Android's raw measurements."""
