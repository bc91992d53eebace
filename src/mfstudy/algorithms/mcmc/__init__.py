"""Sampling a posterior whose prior is standard normal (Dakota theory manual, chapter 4).

In normal scores the prior's covariance is the identity, so every Hessian here is preconditioned by the prior (4.12).
"""
