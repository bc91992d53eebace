"""Variables and their distributions."""
