"""`pattern_search`: a local search that needs no smoothness, with a treed Gaussian process to look farther afield."""
