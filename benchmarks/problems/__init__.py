"""Test problems, with their answers."""
