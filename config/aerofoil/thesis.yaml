# MF-RGPE at the budget of Ellison 2021, section 5.4.2: 600 low-fidelity runs, 120 high-fidelity ones, and four batches of 20.
extends: study.yaml
method: {initial: {xfoil: 600, rans: 120}}
budget: 230
