"""The mixed-variable searches of Optuna, SMT and BoTorch. Each spends a problem's budget on its solvers."""

from typing import Any

import numpy as np

from benchmarks.peers.bayesian import JITTER, botorch, optuna, torch
from benchmarks.problems.mixed import Problem
from mfstudy.arrays import Array

FIRST_RUNS = 10
"""Optuna's default, which the others are given too."""
LOW_RUNS, COST_RATIO = 60, 20


def optuna_search(problem: Problem, seed: int) -> None:
    def objective(trial: optuna.Trial) -> float:
        case = {}
        for name, own in problem.variables.items():
            if "choices" in own:
                case[name] = trial.suggest_categorical(name, own["choices"])
            else:
                case[name] = (trial.suggest_int if "type" in own else trial.suggest_float)(name, *own["bounds"])
        outputs = problem.high(case)
        for i in range(problem.constraints):
            trial.set_constraint(f"g{i}", outputs[f"g{i}"])
        return outputs["f"]

    sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)
    optuna.create_study(sampler=sampler).optimize(objective, n_trials=problem.budget)


def smt_search(problem: Problem, seed: int) -> None:
    """EGO with Gower's kernel for words. It takes no constraints and one fidelity."""
    from smt.applications import EGO
    from smt.design_space import CategoricalVariable, DesignSpace, FloatVariable, IntegerVariable
    from smt.surrogate_models import KRG, MixIntKernelType

    variables = [
        CategoricalVariable(own["choices"])
        if "choices" in own
        else (IntegerVariable if "type" in own else FloatVariable)(*own["bounds"])
        for own in problem.variables.values()
    ]
    space = DesignSpace(variables, seed=seed)
    model = KRG(design_space=space, categorical_kernel=MixIntKernelType.GOWER, hyper_opt="Cobyla", print_global=False)
    search = EGO(
        n_iter=problem.budget - FIRST_RUNS,
        criterion="EI",
        xdoe=_first(problem, FIRST_RUNS, seed),
        surrogate=model,
        seed=seed,
    )
    search.optimize(fun=lambda x: np.array([[problem.high(_case(problem, row))["f"]] for row in x]))


def botorch_search(problem: Problem, seed: int) -> None:
    """Log EI, weighted by the chance of feasibility, with the alternating optimiser for mixed spaces.

    A low fidelity is one more category of the model, and has a first design of its own.
    """
    from botorch.acquisition.analytic import LogConstrainedExpectedImprovement, LogExpectedImprovement
    from botorch.acquisition.analytic import LogProbabilityOfFeasibility as LogFeasibility
    from botorch.optim.optimize_mixed import optimize_acqf_mixed_alternating

    torch.manual_seed(seed)
    own, d = list(problem.variables.values()), len(problem.variables)
    ends = np.array([*map(_ends, own), *([(0, 1)] if problem.low else [])], dtype=float)
    levels = [
        np.arange(low, high + 1).tolist() if i == d or own[i].keys() != {"bounds"} else []
        for i, (low, high) in enumerate(ends)
    ]
    words = {i: values for i, values in enumerate(levels) if i == d or "choices" in own[i]}
    integers = {i: values for i, values in enumerate(levels) if values and i not in words}
    x, runs = _first(problem, FIRST_RUNS, seed), problem.budget
    if problem.low:
        is_high = np.arange(LOW_RUNS + len(x)) >= LOW_RUNS
        x = np.c_[np.vstack([_first(problem, LOW_RUNS, seed + 1000), x]), is_high]
        runs -= LOW_RUNS // COST_RATIO

    def solve(row: Array) -> list[float]:
        return list((problem.low if problem.low and not row[d] else problem.high)(_case(problem, row)).values())

    y, limits = np.array(list(map(solve, x))), dict.fromkeys(range(1, 1 + problem.constraints), (None, 0.0))
    for _ in range(runs - FIRST_RUNS):
        model = _botorch_model(x, y, ends, list(words))
        feasible = y[(y[:, 1:] <= 0).all(axis=1) & (x[:, -1] == 1 if problem.low else True), 0]
        if not limits:
            gain = LogExpectedImprovement(model, feasible.min(), maximize=False)
        elif len(feasible):
            gain = LogConstrainedExpectedImprovement(model, feasible.min(), 0, limits, maximize=False)
        else:
            gain = LogFeasibility(model, limits)
        fixed = {d: 1.0} if problem.low else None
        choices = {i: values for i, values in words.items() if i < d}
        found, _ = optimize_acqf_mixed_alternating(gain, torch.tensor(ends.T), integers, choices, fixed_features=fixed)
        x, y = np.vstack([x, found.numpy()]), np.vstack([y, solve(found.numpy()[0])])


def _botorch_model(x: Array, y: Array, ends: Array, words: list[int]) -> Any:
    from gpytorch.mlls import ExactMarginalLogLikelihood

    numbers, values = [i for i in range(len(ends)) if i not in words], torch.tensor(y)
    scaling = botorch.models.transforms.Normalize(len(ends), indices=numbers, bounds=torch.tensor(ends.T))
    keys = {"train_Yvar": JITTER * values.var(dim=0).expand_as(values), "input_transform": scaling}
    if words:
        model = botorch.models.MixedSingleTaskGP(torch.tensor(x), values, words, **keys)
    else:
        model = botorch.models.SingleTaskGP(torch.tensor(x), values, **keys)
    botorch.fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def _ends(variable: dict[str, Any]) -> tuple[float, float]:
    """A word is its place among the choices."""
    return (0, len(variable["choices"]) - 1) if "choices" in variable else tuple(variable["bounds"])


def _first(problem: Problem, count: int, seed: int) -> Array:
    from scipy.stats import qmc

    shares, columns = qmc.LatinHypercube(len(problem.variables), rng=seed).random(count), []
    for share, own in zip(shares.T, problem.variables.values(), strict=True):
        low, high = _ends(own)
        columns.append(
            low + share * (high - low) if own.keys() == {"bounds"} else low + np.floor(share * (high - low + 1))
        )
    return np.column_stack(columns)


def _case(problem: Problem, row: Array) -> dict[str, Any]:
    return {
        name: own["choices"][round(value)] if "choices" in own else round(value) if "type" in own else float(value)
        for (name, own), value in zip(problem.variables.items(), row, strict=False)
    }
