# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
description: Ribs for the cooling duct of a turbine blade
seed: 1

variables:  # Lengths are in duct widths. Bounds (table 5.1) and scatter (15.8% of each range) are from Ellison 2021.
  # Parts as built may be run at steeper angles and with higher ribs. The other way, the mesh is poor or the flow does not settle.
  angle: {bounds: [35, 55], scatter: {normal: 3.16}, solver_bounds: [35, 61]}  # degrees between the rib and the flow
  height: {bounds: [0.05, 0.15], scatter: {normal: 0.0158}, solver_bounds: [0.05, 0.18]}
  # The lengths of the rib's faces along the flow. At 0 a face is upright, and the mesh cannot follow an overhang.
  front: {bounds: [0.0, 0.5], scatter: {normal: 0.0791}}
  back: {bounds: [0.0, 0.5], scatter: {normal: 0.0791}}
  crest: {value: 0.1}
  pitch: {value: 1.25}
  reynolds: {value: 1e5}
  prandtl: {value: 0.71}
baseline: {angle: 45, height: 0.1, front: 0, back: 0}  # a square rib
labels:
  angle: Rib angle [°]
  height: Rib height [duct widths]
  front: Front face [duct widths]
  back: Back face [duct widths]
  nusselt_ratio: Nusselt number ratio
  friction_ratio: Friction factor ratio

helpers: geometry.py
outline: geometry.py:outline

fidelities:
  coarse: &openfoam
    cost: 1
    parameters: {refinement: 3}  # cells in each direction grow in proportion to the refinement
    template: openfoam/
    command: ./Allrun
    timeout: 900
    resources: {mem_mb: 1000, runtime: 15}
    outputs:
      drag: {file: postProcessing/drag/*/force.dat, column: total_x, mean_of_last: 50, settled: 0.01}
      bulk_temperature:
        file: postProcessing/bulk/*/surfaceFieldValue.dat
        column: weightedAverage(T)
        mean_of_last: 50
        settled: 0.01
  fine:
    <<: *openfoam
    cost: 5
    parameters: {refinement: 5}

derived:  # The mesh holds half of one pitch. The hydraulic diameter and the bulk speed are both 1.
  shear: 1 / tan(radians(angle))
  volume: pitch / 2 - height * (crest + (front + back) / 2)
  friction: 2 * drag / volume  # Darcy's factor, as the drag balances the pressure gradient on that volume
  heat_flux: volume / (2 * pitch)  # a unit source, over the wall area of the smooth duct
  nusselt: heat_flux / bulk_temperature * reynolds * prandtl
  smooth_friction: (0.79 * log(reynolds) - 1.64) ** -2  # Petukhov's correlation, and then Gnielinski's
  smooth_nusselt: >
    smooth_friction / 8 * (reynolds - 1000) * prandtl
    / (1 + 12.7 * sqrt(smooth_friction / 8) * (prandtl ** (2 / 3) - 1))
  friction_ratio: friction / smooth_friction
  nusselt_ratio: nusselt / smooth_nusselt

objectives: {nusselt_ratio: maximise, friction_ratio: minimise}

method: {name: bayesian, initial: {coarse: 80, fine: 20}, batch: 10, fidelity: top}
budget: 56  # 40 fine runs, and 80 coarse ones at a fifth each
validate: {designs: 4, runs: 5}
mesh_study: {parameter: refinement, values: [3, 5, 7], size: 1 / refinement}
