"""`sample`: run a space-filling design at each fidelity, fit the model and report."""
