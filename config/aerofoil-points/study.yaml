# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
description: A wing section with less drag than NACA 2412 over three flight conditions, and about the same lift
seed: 1

variables:  # Lengths are in chords.
  camber: {bounds: [0.0, 0.04]}
  crest: {bounds: [2, 4], type: integer}  # where the camber is greatest, in tenths: NACA's second digit
  mean_line: {choices: [parabolic, cubic]}
  thickness: {bounds: [0.09, 0.15]}
  incidence: {bounds: [-1.5, 1.5]}  # degrees between the chord and the fuselage
baseline: {camber: 0.02, crest: 4, mean_line: parabolic, thickness: 0.12, incidence: 0}

conditions:
  dash: {attitude: 0, reynolds: 8e6}
  cruise: {attitude: 3, reynolds: 6e6}
  climb: {attitude: 8, reynolds: 4e6}

helpers: shape.py
outline: shape.py:outline

fidelities:
  xfoil:
    cost: 1
    template: xfoil/
    command: ./Allrun
    timeout: 30
    cases_per_job: 15
    outputs:
      cl: {file: polar.txt, column: CL}
      cd: {file: polar.txt, column: CD}
      cm: {file: polar.txt, column: CM}
  rans:
    cost: 20
    template: openfoam/
    command: ./Allrun
    timeout: 600
    resources: {mem_mb: 1000, runtime: 15}
    outputs:
      cl: {file: postProcessing/forces/*/coefficient*.dat, column: Cl, mean_of_last: 100}
      cd: {file: postProcessing/forces/*/coefficient*.dat, column: Cd, mean_of_last: 100, settled: 0.01}
      cm: {file: postProcessing/forces/*/coefficient*.dat, column: CmPitch, mean_of_last: 100}

derived:
  alpha: attitude + incidence
  drag: 1e4 * (0.2 * cd_dash + 0.6 * cd_cruise + 0.2 * cd_climb)  # weighted by the time spent at each

labels:
  drag: Mean drag [counts]
  cl: Lift coefficient
  cd: Drag coefficient
  cm: Pitching moment coefficient
  camber: Camber [chords]
  crest: Place of the camber [tenths]
  mean_line: Mean line
  thickness: Thickness [chords]
  incidence: Incidence [deg]

objectives: {drag: minimise}
constraints:
  cl_cruise: {min: 0.54}
  cl_climb: {min: 1.05}
  cm_cruise: {min: -0.06}
  thickness: {min: 0.105}

method: {name: bayesian, batch: 2}
budget: 42  # in cases, so 14 designs
