"""How particular solvers report their results and their failures."""
