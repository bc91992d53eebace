"""Numbers from solvers' files."""
