"""The outputs' statistics from their expansions, and the warnings about them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mfstudy.arrays import Array
from mfstudy.errors import listed
from mfstudy.methods.chaos.problem import ChaosProblem, polynomials
from mfstudy.planning.protocol import Answer
from mfstudy.runs import observations
from mfstudy.surrogates.chaos.estimate import ErrorEstimate

DRAWS, KEPT = 2**16, 2**12
POOR = 0.1
"""Warn if an expansion's error exceeds this share of the output's standard deviation."""


def answer(problem: ChaosProblem, estimates: Mapping[str, ErrorEstimate], warnings: Sequence[str] = ()) -> Answer:
    from scipy.stats import qmc

    study, joint = problem.study, problem.joint
    scores = ndtri(qmc.Sobol(len(joint), rng=study.seed).random(DRAWS) + 2**-31)
    samples, result = problem.uncertainty.columns(joint.from_normal(scores[:KEPT])), {}
    for name, estimate in estimates.items():
        draws = estimate.expansion(scores)
        samples[name], result[name] = draws[:KEPT], _statistics(problem, estimate, draws)
    best = pd.DataFrame(columns=list(study.variables), dtype=float)
    warnings = [*_accuracy_warnings(estimates), *_input_warnings(problem), *warnings]
    return Answer(best, result, warnings, pd.DataFrame(samples))


def _statistics(problem: ChaosProblem, estimate: ErrorEstimate, draws: Array) -> dict[str, Any]:
    expansion, names, probabilities = estimate.expansion, problem.joint.names, sorted(problem.settings.quantiles)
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
        "factors": {problem.study.levels[level]: factor for level, factor in estimate.factors.items()},
        "check": {"run": estimate.actual[:200].tolist(), "predicted": estimate.predicted[:200].tolist()},
    }


def _accuracy_warnings(estimates: Mapping[str, ErrorEstimate]) -> Iterator[str]:
    if names := [name for name, estimate in estimates.items() if np.isinf(estimate.error)]:
        yield f"There are too few runs to check the expansion of {listed(names)}, so it may be poor. Raise the budget."
    for name, estimate in estimates.items():
        if POOR < estimate.error < np.inf:
            yield (
                f"The expansion of {name} is poor: its error is about {estimate.error:.0%} of the standard deviation, "
                "so the indices and the tails are rough. Raise the budget. Noise, a kink or a jump slows convergence."
            )
    if names := [name for name, estimate in estimates.items() if not estimate.sd and not estimate.error]:
        yield f"Every run gave the same {listed(names)}, so there is no variance to share out, and the indices are 0."


def _input_warnings(problem: ChaosProblem) -> Iterator[str]:
    joint, runs = problem.joint, problem.context.runs
    for fidelity in reversed(problem.study.levels):
        if failed := len(observations.without_result(runs, fidelity)):
            yield (
                f"{failed} of {(runs.fidelity == fidelity).sum()} runs of {fidelity} gave no usable result, and are "
                "left out. The answer assumes that the outputs continue smoothly where those runs lie."
            )
    if joint.correlated.any():
        yield (
            f"{listed(np.array(joint.names)[joint.correlated])} are correlated, so their indices depend on their order "
            "in the study file. Each index gives the variance that its variable adds to the earlier ones, so the first "
            "variable gets all the variance that it shares with the others."
        )
    marginals = dict(zip(joint.names, joint.marginals, strict=True))
    if names := [name for name, marginal in marginals.items() if not polynomials(marginal).degree]:
        yield (
            f"The tails of {listed(names)} are so heavy that an output may have no mean or standard deviation, "
            "and then no indices. Give bounds."
        )
