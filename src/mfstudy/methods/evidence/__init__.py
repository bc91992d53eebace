"""`evidence`: belief and plausibility of the outputs (Dakota theory manual, chapter 3).

One model of each output serves all cells. Each round bounds it in every cell, and runs the solver where a bound
is most uncertain.
"""
