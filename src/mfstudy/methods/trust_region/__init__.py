"""`trust_region`: a local optimum in few high-fidelity runs, guided by a low-fidelity solver if there is one."""
