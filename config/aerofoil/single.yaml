# The same cost on the high-fidelity solver alone. As in the thesis, 200 runs come first, and then batches of 10.
extends: thesis.yaml
fidelities: {xfoil: null}
method: {initial: {xfoil: null, rans: 200}, batch: 10}
