# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
description: A wing section with less drag than the NACA 3415, as built
seed: 1

variables:  # CST weights from nose to tail. Larger ones push each surface further from the chord.
  upper1: {bounds: [0.12, 0.34], scatter: &tolerance {normal: 0.012}, solver_bounds: [0.07, 0.39]}
  upper2: {bounds: [0.05, 0.40], scatter: *tolerance, solver_bounds: [0.00, 0.45]}
  upper3: {bounds: [0.05, 0.40], scatter: *tolerance, solver_bounds: [0.00, 0.45]}
  upper4: {bounds: [0.17, 0.35], scatter: *tolerance, solver_bounds: [0.12, 0.40]}
  lower1: {bounds: [0.10, 0.22], scatter: *tolerance, solver_bounds: [0.05, 0.27]}
  lower2: {bounds: [0.00, 0.25], scatter: *tolerance, solver_bounds: [-0.05, 0.30]}
  lower3: {bounds: [0.00, 0.25], scatter: *tolerance, solver_bounds: [-0.05, 0.30]}
  lower4: {bounds: [-0.05, 0.15], scatter: *tolerance, solver_bounds: [-0.10, 0.20]}
  alpha: {value: 4}
  reynolds: {value: 6e6}
baseline:  # the nearest to a NACA 3415
  {upper1: 0.232, upper2: 0.310, upper3: 0.236, upper4: 0.293, lower1: 0.193, lower2: 0.073, lower3: 0.116, lower4: 0.067}
labels:
  drag: Drag [counts]
  cl: Lift coefficient
  cm: Moment coefficient
  thickness: Thickness [chords]
  spar: Rear spar depth [chords]

helpers: shape.py
outline: shape.py:outline

fidelities:
  coarse:
    cost: 1
    template: case/
    command: mfstudy-panel aerofoil.dat --alpha {{ alpha }} --reynolds {{ reynolds }} --panels 24
    timeout: 60
    cases_per_job: 10
    outputs: &outputs
      cl: {file: stdout, column: CL}
      cd: {file: stdout, column: CD}
      cm: {file: stdout, column: CM}
  fine:
    cost: 10
    template: case/
    command: mfstudy-panel aerofoil.dat --alpha {{ alpha }} --reynolds {{ reynolds }} --panels 240
    timeout: 60
    cases_per_job: 4
    outputs: *outputs

derived:
  drag: 1e4 * cd
  lift_to_drag: cl / cd
  thickness: greatest_thickness(upper1, upper2, upper3, upper4, lower1, lower2, lower3, lower4)
  spar: spar_depth(upper1, upper2, upper3, upper4, lower1, lower2, lower3, lower4)

objectives: {drag: minimise}
constraints:  # each for 99 of 100 parts
  cl: {min: 0.83, probability: 0.99}
  cm: {min: -0.11, probability: 0.99}
  thickness: {min: 0.12, probability: 0.99}
  spar: {min: 0.065, probability: 0.99}

method: {name: bayesian, initial: {coarse: 60, fine: 20}, batch: 8, fidelity: top}
budget: 42
validate: {designs: 1, runs: 16}
