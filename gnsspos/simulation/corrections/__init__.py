"""Corrections to the broadcast records of a simulated log, as HAS or an SSR service sends them."""
