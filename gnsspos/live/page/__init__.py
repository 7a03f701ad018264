"""`--serve`: a page of three fixed files, which asks for the run's state once a second."""
