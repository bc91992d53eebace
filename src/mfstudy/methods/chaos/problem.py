"""The inputs of a chaos expansion: normal scores, polynomial bases and the runs that may be used."""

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
"""Runs beyond this normal score are left out: they say nothing about the distribution, and would distort a fit."""


class ChaosProblem:
    def __init__(self, context: Context[Chaos]) -> None:
        self.context, self.study, self.settings = context, context.study, context.settings
        self.uncertainty = Uncertainty(self.study)
        self.joint = self.uncertainty.joint
        self.names = self.settings.quantities(self.study) or observations.results(self.study, context.runs)

    def basis(self, degree: int) -> Basis:
        """Return each variable's orthogonal polynomials, or Hermite's if heavy tails end those below `degree`."""
        native = map(polynomials, self.joint.marginals)
        return [axis if axis.degree >= degree else polynomials(NORMAL) for axis in native]

    @property
    def bases(self) -> list[Basis]:
        """The bases for a regression to try. The first suits powers of a skewed variable, the second logarithms."""
        native = list(self.basis(1))
        hermite = [
            polynomials(NORMAL) if is_correlated or _has_a_tail(marginal) else axis
            for axis, marginal, is_correlated in zip(native, self.joint.marginals, self.joint.correlated, strict=True)
        ]
        return [native] if hermite == native else [native, hermite]

    def sequence(self, count: int) -> Array:
        """Return the start of a scrambled Halton sequence as normal scores. It depends only on the seed."""
        from scipy.stats import qmc

        return ndtri(qmc.Halton(len(self.joint), rng=self.study.seed).random(count).clip(1e-8, 1 - 1e-8))

    def scores(self, runs: pd.DataFrame) -> Array:
        return self.joint.to_normal(runs[self.joint.names].to_numpy(float))

    @cached_property
    def runs(self) -> pd.DataFrame:
        """The runs, failed ones included, that lie at `method.design` and within the distributions."""
        runs = self.context.runs
        inside = (np.abs(self.scores(runs)[:, self.joint.correlated]) <= FAR).all(axis=1)
        for name, marginal in zip(self.joint.names, self.joint.marginals, strict=True):
            low, high = marginal.from_normal(np.array([-FAR, FAR]))
            if not _has_a_tail(marginal):
                low, high = low - 1e-6 * (high - low), high + 1e-6 * (high - low)
            inside &= runs[name].between(low, high).to_numpy()
        for name, value in self.settings.design.items():
            if name not in self.joint.names:
                inside &= np.abs(runs[name].to_numpy() - value) <= 1e-6 * np.ptp(self.study.bounds[name])
        return runs[inside]


@cache
def polynomials(marginal: Marginal) -> Polynomials:
    """Return a distribution's orthogonal polynomials. Large shape parameters would overflow the classical rules."""
    if marginal.family in ASKEY and not marginal.cut and sum(marginal.shapes) < 100:
        return askey(marginal, marginal.family, marginal.shapes, marginal.loc, marginal.scale)
    return generated(marginal)


def _has_a_tail(marginal: Marginal) -> bool:
    """Whether a distribution is unbounded and not normal."""
    return not marginal.cut and marginal.family not in ("norm", "uniform") and np.isinf(marginal.uncut.support()).any()
