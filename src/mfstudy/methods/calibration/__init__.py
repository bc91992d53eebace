"""`calibration`: the posterior of the inputs, given measurements (Dakota theory manual, chapter 4).

The emulator's variance counts as further error in the measurements. So the posterior is wide while runs are few, and
takes in every place that might fit. Each round runs the solver where that variance is largest within it.
"""
