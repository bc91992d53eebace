"""`evolutionary`: a genetic search that runs the solver only where its model is uncertain (El-Beltagy and Keane).

The state holds the population in the variables' units, and each round evaluates it again. So the population stays valid
after any change to the study.
"""
