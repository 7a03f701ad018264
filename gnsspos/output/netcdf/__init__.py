"""The `.nc` file, which holds a whole solution."""
