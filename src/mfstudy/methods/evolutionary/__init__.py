"""`evolutionary`: a genetic search that runs the solver only where its model is uncertain (El-Beltagy and Keane).

The state holds the population in the variables' own units, and each round judges it afresh. So it outlasts any
change to the study.
"""
