"""`calibration`: the posterior of the inputs, given measurements (Dakota theory manual, chapter 4).

The emulator's variance is added to the measurements' error. So with few runs the posterior is wide, and covers every
region that might fit. Each round runs the solver where the emulator's variance is largest within the posterior.
"""
