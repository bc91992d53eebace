"""`bayesian`: the multi-fidelity robust Gaussian process emulator of thesis chapter 5.

Each fidelity gets its initial runs, lowest fidelity first. Each later round picks the most promising designs (the
targets), and makes the runs that most reduce the error of their averages for the cost. With one fidelity and no scatter
this is ordinary Bayesian optimisation.
"""
