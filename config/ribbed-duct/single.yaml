# The same cost on the fine mesh alone. As in the thesis, 40 runs come first, and the rest in four batches.
extends: study.yaml
fidelities: {coarse: null}
method: {initial: {coarse: null, fine: 40}, batch: 4}
mesh_study: null
