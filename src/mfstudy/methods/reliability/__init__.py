"""`reliability`: the probability of failure, or the threshold that has a given one (Dakota theory manual 1)."""
