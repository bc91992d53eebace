"""A study as the expansions see it: normal scores, polynomials, and the runs that bear on them."""

from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mfstudy.arrays import Array
from mfstudy.methods.chaos.settings import Chaos
from mfstudy.planning.protocol import Context
from mfstudy.runs import observations
from mfstudy.study.inputs.marginal import Marginal
from mfstudy.study.uncertainty import Uncertainty
from mfstudy.surrogates.chaos.expansion import Basis
from mfstudy.surrogates.chaos.polynomials import ASKEY, Polynomials, askey, generated

CONVERGED = "the expansions have converged"
NORMAL = Marginal("norm")
FAR = 6.0
"""A run beyond this normal score says nothing of the distribution, and would tilt a fit."""


class Question:
    def __init__(self, context: Context[Chaos]) -> None:
        self.context, self.study, self.keys = context, context.study, context.settings
        self.uncertainty = Uncertainty(self.study)
        self.joint = self.uncertainty.joint
        self.names = self.keys.quantities(self.study) or observations.results(self.study, context.runs)

    def basis(self, degree: int) -> Basis:
        """Each variable's own polynomials. Where heavy tails end them below `degree`, Hermite's of its score."""
        return [own if own.degree >= degree else polynomials(NORMAL) for own in map(polynomials, self.joint.marginals)]

    @property
    def bases(self) -> list[Basis]:
        """For a regression to choose from: a power of a skewed variable suits the first, and a logarithm the second."""
        own = list(self.basis(1))
        scored = [
            polynomials(NORMAL) if is_correlated or _has_a_tail(marginal) else first
            for first, marginal, is_correlated in zip(own, self.joint.marginals, self.joint.correlated, strict=True)
        ]
        return [own] if scored == own else [own, scored]

    def sequence(self, count: int) -> Array:
        """The first points of a scrambled Halton sequence. It is the same for every fidelity, round and budget."""
        from scipy.stats import qmc

        return ndtri(qmc.Halton(len(self.joint), rng=self.study.seed).random(count).clip(1e-8, 1 - 1e-8))

    def scores(self, runs: pd.DataFrame) -> Array:
        return self.joint.to_normal(runs[self.joint.names].to_numpy(float))

    @cached_property
    def runs(self) -> pd.DataFrame:
        """Those at the design and within the distributions, failed ones too. Others may have come as data."""
        runs = self.context.runs
        inside = (np.abs(self.scores(runs)[:, self.joint.correlated]) <= FAR).all(axis=1)
        for name, marginal in zip(self.joint.names, self.joint.marginals, strict=True):
            low, high = marginal.from_normal(np.array([-FAR, FAR]))
            if not _has_a_tail(marginal):
                low, high = low - 1e-6 * (high - low), high + 1e-6 * (high - low)
            inside &= runs[name].between(low, high).to_numpy()
        for name in self.keys.design.keys() - set(self.joint.names):
            inside &= np.abs(runs[name].to_numpy() - self.keys.design[name]) <= 1e-6 * np.ptp(self.study.bounds[name])
        return runs[inside]


@cache
def polynomials(marginal: Marginal) -> Polynomials:
    """Large shapes would overflow the weights of the classical rules."""
    if marginal.family in ASKEY and not marginal.cut and sum(marginal.shapes) < 100:
        return askey(marginal, marginal.family, marginal.shapes, marginal.loc, marginal.scale)
    return generated(marginal)


def _has_a_tail(marginal: Marginal) -> bool:
    """Other than a normal one."""
    return not marginal.cut and marginal.family not in ("norm", "uniform") and np.isinf(marginal.uncut.support()).any()
