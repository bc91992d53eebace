"""Gaussian processes: recursive co-kriging, its treed form, and a classifier."""
