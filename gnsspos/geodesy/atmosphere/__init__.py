"""Delays in the ionosphere and the troposphere."""
