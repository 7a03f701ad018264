"""Broadcast orbits and clocks with the corrections of Galileo HAS or an SSR service."""
