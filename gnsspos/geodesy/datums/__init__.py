"""From the orbits' frame to a user's coordinate system, through PROJ."""
