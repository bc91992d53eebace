"""The models and searches of SMT, BoTorch, egobox, Optuna and Dakota."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.problems.cube import Predictor, Problem, Runs
from mfstudy.arrays import Array, Function

try:
    import botorch
    import egobox
    import optuna
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.models import MultiTaskGP, SingleTaskGP, SingleTaskMultiFidelityGP
    from gpytorch.mlls import ExactMarginalLogLikelihood
    from smt.applications import MFK
    from smt.surrogate_models import KRG
except ModuleNotFoundError as missing:
    raise SystemExit(f'{missing.name} is missing. In a separate environment, run: pip install ".[peers]"') from None

torch.set_num_threads(1)
optuna.logging.set_verbosity(optuna.logging.ERROR)

JITTER = 1e-6
"""The noise variance that BoTorch is given for noise-free runs. Else it would fit one."""


def smt_model(low: Runs | None, high: Runs, noisy: bool) -> Predictor:
    """MFK, or KRG for one fidelity. Noisy runs get a Matérn 5/2 kernel and a fitted noise."""
    options = {"corr": "matern52", "eval_noise": True, "hyper_opt": "Cobyla"} if noisy else {}
    model = (MFK if low else KRG)(print_global=False, **options)
    if low:
        model.set_training_values(*low, name=0)
    model.set_training_values(*high)
    model.train()
    noise = 0.0
    if noisy:  # SMT's variance leaves out the noise, which it keeps as a share of the process variance
        top, share = (
            (model.optimal_par[-1], model.optimal_noise_all[-1]) if low else (model.optimal_par, model.optimal_noise)
        )
        noise = top["sigma2"] * share
    return lambda x: (model.predict_values(x).ravel(), model.predict_variances(x).ravel() + noise)


def botorch_model(low: Runs | None, high: Runs, noisy: bool) -> Predictor:
    """MultiTaskGP, or SingleTaskGP for one fidelity."""
    torch.manual_seed(0)
    if low:
        model = _fitted(MultiTaskGP, *_stacked(low, high), noisy, task_feature=-1, output_tasks=[1])
    else:
        model = _fitted(SingleTaskGP, *high, noisy)

    def predict(x: Array) -> tuple[Array, Array]:
        with torch.no_grad():
            posterior = model.posterior(torch.tensor(x), observation_noise=noisy)
            return posterior.mean.numpy().ravel(), posterior.variance.numpy().ravel()

    return predict


def egobox_search(problem: Problem, x: Array, more: int, seed: int) -> Array:
    """The values of the first runs `x` and of those that follow."""
    search = egobox.Egor([[0.0, 1.0]] * problem.dimensions, x_doe=x, y_doe=problem.high(x)[:, None])
    found = search.minimize(lambda x: problem.high(x)[:, None], max_iters=more, seed=seed)
    return found.result.y_doe[: len(x) + more, 0]


def optuna_search(problem: Problem, x: Array, more: int, seed: int) -> Array:
    """GPSampler: LogEI or, with several objectives, LogEHVI, one run at a time."""
    study, values = _optuna_study(seed, problem.objectives), []
    for point in x:
        study.enqueue_trial({f"x{i}": value for i, value in enumerate(point)})

    def objective(trial: optuna.Trial) -> list[float]:
        values.append(problem.high(_suggested(trial, problem.dimensions)[None]).ravel())
        return values[-1].tolist()

    study.optimize(objective, n_trials=len(x) + more)
    return np.array(values)


def botorch_search(problem: Problem, x: Array, more: int, seed: int) -> Array:
    """LogEI or, with several objectives, qLogNEHVI in batches of 4 that are chosen one run after another."""
    torch.manual_seed(seed)
    size = 1 if problem.objectives == 1 else 4
    for _ in range(more // size):
        y = -problem.high(x)
        model = _fitted(SingleTaskGP, x, y)
        if problem.objectives == 1:
            gain = botorch.acquisition.LogExpectedImprovement(model, y.max())
        else:
            gain = qLogNoisyExpectedHypervolumeImprovement(model, [-1.1, -1.1], torch.tensor(x), prune_baseline=True)
        bounds = _cube(problem.dimensions)
        found, _ = botorch.optim.optimize_acqf(gain, bounds, size, num_restarts=10, raw_samples=512, sequential=True)
        x = np.vstack([x, found.numpy()])
    return problem.high(x)


def dakota_search(problem: Problem, x: Array, more: int, seed: int) -> Array:
    from benchmarks.peers import dakota

    d = problem.dimensions
    deck = f"""
        method efficient_global seed {seed + 1} initial_samples {len(x)} max_iterations {more}
            import_build_points_file 'first.dat' freeform
        variables continuous_design {d} lower_bounds {"0 " * d} upper_bounds {"1 " * d}
        interface python analysis_drivers 'solve'
        responses objective_functions 1 no_gradients no_hessians
    """
    tables = {"first.dat": np.column_stack([x, problem.high(x)])}
    _, points = dakota.run(deck, lambda case: problem.high(np.array([list(case.values())])).tolist(), tables)
    return problem.high(np.vstack([x, *points[:more]]))


def optuna_constrained(
    outputs: Function, dimensions: int, constraints: int, runs: int, seed: int, penalty: bool = False
) -> None:
    """Minimise the first of a point's `outputs`, with the others at most zero. Those of a failed run are NaN.

    NaN is Optuna's mark of a failed trial. GPSampler ignores those, so it can propose the same point again and again.
    With `penalty`, a failed run's outputs are infinite instead, which GPSampler takes as the worst values so far.
    """

    def objective(trial: optuna.Trial) -> float:
        value, *violations = outputs(_suggested(trial, dimensions))
        if np.isnan(value):
            if not penalty:
                return value
            value, violations = np.inf, [np.inf] * constraints
        for i, violation in enumerate(violations):
            trial.set_constraint(f"c{i}", violation)
        return value

    _optuna_study(seed).optimize(objective, n_trials=runs)


def egobox_constrained(outputs: Function, dimensions: int, constraints: int, runs: int, seed: int) -> None:
    """As `optuna_constrained`. A model of where runs fail keeps the search away from there.

    LogEI is weighted by the probability of feasibility. Without that, the runs gather just outside the limits.
    """
    first = dimensions + 1
    search = egobox.Egor(
        [[0.0, 1.0]] * dimensions,
        n_cstr=constraints,
        cstr_infill=True,
        n_doe=first,
        failsafe_strategy=egobox.FailsafeStrategy.VIABILITY,
    )
    search.minimize(lambda x: np.array([outputs(point) for point in x]), max_iters=runs - first, seed=seed)


def botorch_fidelities(problem: Problem, low: Array, high: Array, ratio: float) -> Iterator[tuple[bool, float]]:
    """Whether each further run is high-fidelity, and its value, by max-value entropy search (GIBBON)."""
    d = problem.dimensions
    x, y = _stacked((low, problem.low(low)), (high, problem.high(high)))
    price = botorch.models.cost.AffineFidelityCostModel({d: 1 - 1 / ratio}, fixed_cost=1 / ratio)
    torch.manual_seed(0)
    while True:
        gain = botorch.acquisition.max_value_entropy_search.qMultiFidelityLowerBoundMaxValueEntropy(
            _fitted(SingleTaskMultiFidelityGP, x, -y, data_fidelities=[d]),
            torch.tensor(_at(torch.rand(1000, d).numpy(), 1)),
            cost_aware_utility=botorch.acquisition.cost_aware.InverseCostWeightedUtility(price),
            project=lambda points: torch.cat([points[..., :d], torch.ones_like(points[..., d:])], dim=-1),
        )
        levels = [{d: 0.0}, {d: 1.0}]
        found = botorch.optim.optimize_acqf_mixed(gain, _cube(d + 1), 1, 5, levels, raw_samples=128)[0].numpy()
        is_high = bool(found[0, d])
        x, y = np.vstack([x, found]), np.r_[y, (problem.high if is_high else problem.low)(found[:, :d])]
        yield is_high, y[-1]


def _optuna_study(seed: int, objectives: int = 1) -> optuna.Study:
    sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)
    return optuna.create_study(sampler=sampler, directions=["minimize"] * objectives)


def _suggested(trial: optuna.Trial, dimensions: int) -> Array:
    return np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(dimensions)])


def _fitted(kind: type, x: Array, y: Array, noisy: bool = False, **options: Any) -> Any:
    values = torch.tensor(y.reshape(len(x), -1))
    model = kind(torch.tensor(x), values, train_Yvar=None if noisy else torch.full_like(values, JITTER), **options)
    botorch.fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def _stacked(low: Runs, high: Runs) -> Runs:
    """The runs of both fidelities, with the fidelity as a last column."""
    return np.vstack([_at(low[0], 0), _at(high[0], 1)]), np.r_[low[1], high[1]]


def _at(x: Array, fidelity: int) -> Array:
    return np.column_stack([x, np.full(len(x), float(fidelity))])


def _cube(dimensions: int) -> Any:
    return torch.tensor([[0.0] * dimensions, [1.0] * dimensions], dtype=torch.double)
