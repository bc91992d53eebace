"""`bayesian`: the multi-fidelity robust Gaussian process emulator of thesis chapter 5.

Each fidelity gets its first runs in turn, lowest fidelity first. Then each round aims at the designs whose averaged
objectives promise most, and makes the runs that best settle those averages for their cost. With one fidelity
and no scatter this is ordinary Bayesian optimisation.
"""
