# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
description: A thin aerofoil with a high lift over drag, as it comes out of the factory
seed: 1

variables:  # CST weights (Ellison 2021, table 3.1). The scatter is that of its chapter 5: 15.8% of each range.
  # Parts as built may be run half a range beyond the bounds, which is 3.2 standard deviations, but must keep a round nose.
  au1: {bounds: [0.1, 0.3], scatter: {normal: 0.0316}, solver_bounds: [0.02, 0.4]}
  au2: {bounds: [0.1, 0.5], scatter: {normal: 0.0632}, solver_bounds: [-0.1, 0.7]}
  au3: {bounds: [0.0, 0.6], scatter: {normal: 0.0949}, solver_bounds: [-0.3, 0.9]}
  au4: {bounds: [0.0, 0.7], scatter: {normal: 0.1107}, solver_bounds: [-0.35, 1.05]}
  au5: {bounds: [-0.1, 0.7], scatter: {normal: 0.1265}, solver_bounds: [-0.5, 1.1]}
  au6: {bounds: [-0.1, 0.7], scatter: {normal: 0.1265}, solver_bounds: [-0.5, 1.1]}
  au7: {bounds: [-0.1, 0.7], scatter: {normal: 0.1265}, solver_bounds: [-0.5, 1.1]}
  au8: {bounds: [0.0, 0.6], scatter: {normal: 0.0949}, solver_bounds: [-0.3, 0.9]}
  au9: {bounds: [0.0, 0.5], scatter: {normal: 0.0791}, solver_bounds: [-0.25, 0.75]}
  au10: {bounds: [0.1, 0.4], scatter: {normal: 0.0474}, solver_bounds: [-0.05, 0.55]}
  al1: {bounds: [0.1, 0.3], scatter: {normal: 0.0316}, solver_bounds: [0.02, 0.4]}
  al2: {bounds: [0.1, 0.4], scatter: {normal: 0.0474}, solver_bounds: [-0.05, 0.55]}
  al3: {bounds: [0.1, 0.5], scatter: {normal: 0.0632}, solver_bounds: [-0.1, 0.7]}
  al4: {bounds: [0.0, 0.6], scatter: {normal: 0.0949}, solver_bounds: [-0.3, 0.9]}
  al5: {bounds: [0.0, 0.5], scatter: {normal: 0.0791}, solver_bounds: [-0.25, 0.75]}
  al6: {bounds: [0.0, 0.4], scatter: {normal: 0.0632}, solver_bounds: [-0.2, 0.6]}
  al7: {bounds: [-0.1, 0.4], scatter: {normal: 0.0791}, solver_bounds: [-0.35, 0.65]}
  al8: {bounds: [-0.2, 0.4], scatter: {normal: 0.0949}, solver_bounds: [-0.5, 0.7]}
  al9: {bounds: [-0.2, 0.3], scatter: {normal: 0.0791}, solver_bounds: [-0.45, 0.55]}
  al10: {bounds: [-0.2, 0.3], scatter: {normal: 0.0791}, solver_bounds: [-0.45, 0.55]}
  alpha: {value: 4}
  reynolds: {value: 6e6}
labels: {lift_to_drag: Lift over drag, thickness: "Thickness [chords]", clearance: Clearance of the surfaces}

helpers: shape.py
outline: shape.py:outline

fidelities:
  xfoil:
    cost: 1
    template: xfoil/
    command: ./Allrun
    timeout: 30
    cases_per_job: 25
    outputs:
      cl: {file: polar.txt, column: CL}
      cd: {file: polar.txt, column: CD}
  rans:
    cost: 20
    template: openfoam/
    command: ./Allrun
    timeout: 600
    resources: {mem_mb: 1000, runtime: 15}
    outputs:
      cl: {file: postProcessing/forces/*/coefficient*.dat, column: Cl, mean_of_last: 100}
      cd: {file: postProcessing/forces/*/coefficient*.dat, column: Cd, mean_of_last: 100, settled: 0.01}

derived:
  lift_to_drag: cl / cd
  thickness: >
    greatest_thickness(au1, au2, au3, au4, au5, au6, au7, au8, au9, au10,
                       al1, al2, al3, al4, al5, al6, al7, al8, al9, al10)
  clearance: >
    least_clearance(au1, au2, au3, au4, au5, au6, au7, au8, au9, au10,
                    al1, al2, al3, al4, al5, al6, al7, al8, al9, al10)

objectives: {lift_to_drag: maximise, thickness: minimise}
constraints: {clearance: {min: 0}}  # the surfaces must not cross, in 95% of the parts built

method: {name: bayesian, initial: {xfoil: 400, rans: 50}, batch: 20, fidelity: top}
budget: 130
validate: {designs: 4, runs: 5}
