"""Bounds of a function over boxes, for Dempster-Shafer evidence."""
