"""Choosing the transform that all fidelities of an output share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfstudy.surrogates import transforms
from mfstudy.surrogates.gp import outliers
from mfstudy.surrogates.gp.robust import FidelityRuns, RobustFit
from mfstudy.surrogates.transforms import IDENTITY, Transform

TRANSFORM_COST = 4.0
"""The log evidence that a transform must gain, as it is the best of several."""


@dataclass(frozen=True)
class Purpose:
    """What an output's model is for."""

    sign: int = 0
    """1 for an objective to minimise, -1 for one to maximise, or else 0. An objective's transform must also improve
    the predictions of the best half of the runs, as the evidence may come from a tail that no search visits."""
    limits: Sequence[float] = ()
    """The values that the output is compared with. A transform must cover them, or the model rules out one side."""
    tails: bool = False
    """Whether the answer lies beyond the values of the runs, so that no transform may end just past them."""


def select(samples: Sequence[FidelityRuns], given: Transform | None, purpose: Purpose) -> list[RobustFit]:
    """Return each fidelity's model, lowest first, all under one transform: the one `given`, or the likeliest."""
    if given is not None:
        return _chain(samples, given)
    plain = _chain(samples, IDENTITY)
    if not (transform := _likeliest(samples, purpose)):
        return plain
    other = _chain(samples, transform)
    if sum(level.log_evidence for level in other) - sum(level.log_evidence for level in plain) < TRANSFORM_COST:
        return plain
    if not (sign := purpose.sign):
        return other
    better_halves = [sign * sample.y <= np.median(sign * sample.y) for sample in samples]
    gains = [(new.scores() - old.scores())[rows] for rows, old, new in zip(better_halves, plain, other, strict=True)]
    return other if np.nansum(np.concatenate(gains)) > 0 else plain


def _chain(samples: Sequence[FidelityRuns], transform: Transform) -> list[RobustFit]:
    levels: list[RobustFit] = []
    for sample in samples:
        levels.append(sample.fit(transform, levels[-1].fit if levels else None))
    return levels


def _likeliest(samples: Sequence[FidelityRuns], purpose: Purpose) -> Transform:
    """Choose a transform by the quick evidence. It must cover every run, unless the solver has been seen to diverge."""
    values = np.concatenate([runs.y for runs in samples])
    if len(np.unique(values)) <= outliers.FEWEST:
        return IDENTITY
    diverges = any(runs.off_scale.any() for runs in samples)

    def allowed(transform: Transform) -> bool:
        ends_early = purpose.tails and transform.kind == "log" and transform.centre != 0
        if ends_early or not transform.covers(np.array(purpose.limits)).all():
            return False
        covered = [transform.covers(runs.y) for runs in samples]
        return all(mask.all() or (diverges and mask.mean() > 0.5) for mask in covered)

    usual, shares = np.hstack([[runs.y[~runs.off_scale], runs.bulk.shares[~runs.off_scale]] for runs in samples])
    # The plain logarithm has nothing to fit, so the others must do better than it by a margin.
    costs = {IDENTITY: 0.0, transforms.logarithm(usual): 0.0}
    costs |= dict.fromkeys(transforms.candidates(usual, shares, purpose.limits), TRANSFORM_COST)
    evidence = {t: sum(runs.screen(t, runs.spaced)[0] for runs in samples) for t in filter(allowed, costs)}
    return max(evidence, key=lambda transform: evidence[transform] - costs[transform])
