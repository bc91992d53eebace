"""Templates, derived quantities and the user's Python."""
