"""Changes to a finished solution: drop, restore, influence and resume."""
