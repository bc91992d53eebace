# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
description: The twist and the spar of an airliner's wing, for the least fuel on a long flight
seed: 1

variables:  # Control points of splines, from tip to root.
  twist0: &twist {bounds: [-10, 15]}
  twist1: *twist
  twist2: *twist
  twist3: *twist
  twist4: *twist
  wall0: &wall {bounds: [0.01, 0.5]}  # of the tubular spar
  wall1: *wall
  wall2: *wall
  alpha: {bounds: [-10, 10]}
baseline:  # the Common Research Model's own twist, with an even wall just thick enough, trimmed for level flight
  {twist0: -3.75, twist1: -2.03, twist2: -0.94, twist3: 1.53, twist4: 6.72, wall0: 0.021, wall1: 0.021, wall2: 0.021, alpha: 6.85}
labels:
  twist0: Tip twist [°]
  twist1: Outer twist [°]
  twist2: Middle twist [°]
  twist3: Inner twist [°]
  twist4: Root twist [°]
  wall0: Tip wall [m]
  wall1: Middle wall [m]
  wall2: Root wall [m]
  alpha: Incidence [°]
  fuel: Fuel burn [kg]
  failure: Excess stress
  overlap: Wall overlap [m]
  lift_error: Lift shortfall

fidelities:
  coarse: {cost: 1, python: "wing.py:solve", parameters: {span_points: 7}, cases_per_job: 30}
  fine: {cost: 10, python: "wing.py:solve", parameters: {span_points: 21}, cases_per_job: 5}

objectives: {fuel: minimise}
constraints:
  failure: {max: 0}  # the stress over the allowed, less 1
  overlap: {max: 0}  # the wall, less the spar's radius
  lift_error: {equals: 0, tolerance: 0.005}  # the share of the weight that is not lifted

budget: 80
mesh_study: {parameter: span_points, values: [21, 41, 81], size: 1 / (span_points - 1)}
