# The same cost, with every key of the method left to mfstudy.
extends: study.yaml
method: {initial: null, batch: null, fidelity: null}
mesh_study: null
