"""Known points and trajectories, to report errors against."""
