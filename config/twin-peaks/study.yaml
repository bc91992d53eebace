# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
seed: 1

variables:
  x1: {bounds: [0, 2.5], scatter: {normal: 0.25}}
  x2: {bounds: [0, 2.5], scatter: {normal: 0.25}}

fidelities:
  cheap: {cost: 1, python: "peaks.py:cheap", cases_per_job: 25}
  dear: {cost: 20, python: "peaks.py:dear", cases_per_job: 10}

objectives: {height: maximise}

method: {name: bayesian, initial: {cheap: 50, dear: 20}, batch: 1, fidelity: top}
budget: 25.5  # 50 low-fidelity runs, 20 high-fidelity ones, and 3 more that the method chooses
