"""What the expansions tell of the outputs, and what the user should know before trusting it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mfstudy.arrays import Array
from mfstudy.errors import listed
from mfstudy.methods.chaos.question import Question, polynomials
from mfstudy.planning.protocol import Answer
from mfstudy.runs import observations
from mfstudy.surrogates.chaos.estimate import ErrorEstimate

DRAWS, KEPT = 2**16, 2**12
POOR = 0.1
"""The error, as a share of the standard deviation, above which there is a warning."""


def answer(question: Question, estimates: Mapping[str, ErrorEstimate], warnings: Sequence[str] = ()) -> Answer:
    from scipy.stats import qmc

    study, joint = question.study, question.joint
    scores = ndtri(qmc.Sobol(len(joint), rng=study.seed).random(DRAWS) + 2**-31)
    samples, result = question.uncertainty.columns(joint.from_normal(scores[:KEPT])), {}
    for name, estimate in estimates.items():
        draws = estimate.expansion(scores)
        samples[name], result[name] = draws[:KEPT], _statistics(question, estimate, draws)
    best = pd.DataFrame(columns=list(study.variables), dtype=float)
    return Answer(best, result, [*_cautions(estimates), *_caveats(question), *warnings], pd.DataFrame(samples))


def _statistics(question: Question, estimate: ErrorEstimate, draws: Array) -> dict[str, Any]:
    expansion, names, probabilities = estimate.expansion, question.joint.names, sorted(question.keys.quantiles)
    main, total = expansion.sobol()
    standard = (draws - draws.mean()) / draws.std() if expansion.variance and draws.std() else None
    return {
        "mean": expansion.mean,
        "sd": estimate.sd,
        "skewness": 0.0 if standard is None else float(np.mean(standard**2 * standard)),
        "kurtosis": 0.0 if standard is None else float(np.mean((standard**2) ** 2) - 3),
        "quantiles": dict(zip(map(str, probabilities), np.quantile(draws, probabilities).tolist(), strict=True)),
        "main": dict(zip(names, main.tolist(), strict=True)),
        "total": dict(zip(names, total.tolist(), strict=True)),
        "error": estimate.error if np.isfinite(estimate.error) else None,
        "terms": 1 + int(np.count_nonzero(expansion.coefficients[1:])),
        "factors": {question.study.levels[level]: factor for level, factor in estimate.factors.items()},
        "check": {"run": estimate.actual[:200].tolist(), "predicted": estimate.predicted[:200].tolist()},
    }


def _cautions(estimates: Mapping[str, ErrorEstimate]) -> Iterator[str]:
    if names := [name for name, own in estimates.items() if np.isinf(own.error)]:
        yield f"There are too few runs to check the expansion of {listed(names)}, so it may be poor. Raise the budget."
    for name, own in estimates.items():
        if POOR < own.error < np.inf:
            yield (
                f"The expansion of {name} is poor: its error is about {own.error:.0%} of the standard deviation, so "
                "the indices and the tails are rough. Raise the budget. Noise, a kink or a jump slows convergence."
            )
    if names := [name for name, own in estimates.items() if not own.sd and not own.error]:
        yield f"Every run gave the same {listed(names)}, so there is no variance to share out, and the indices are 0."


def _caveats(question: Question) -> Iterator[str]:
    joint, runs = question.joint, question.context.runs
    for fidelity in reversed(question.study.levels):
        if failed := len(observations.without_result(runs, fidelity)):
            yield (
                f"{failed} of {(runs.fidelity == fidelity).sum()} runs of {fidelity} failed or were invalid, and are "
                "left out. The answer assumes that the outputs continue smoothly where those runs lie."
            )
    if joint.correlated.any():
        yield (
            f"{listed(np.array(joint.names)[joint.correlated])} are correlated, so their indices depend on their order "
            "in the study file. Each stands for what its variable adds to those before it, and the first takes all "
            "that it shares with the others."
        )
    if names := [name for name, own in zip(joint.names, joint.marginals, strict=True) if not polynomials(own).degree]:
        yield (
            f"The tails of {listed(names)} are so heavy that an output may have no mean or standard deviation, "
            "and then no indices. Give bounds."
        )
