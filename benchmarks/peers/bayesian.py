"""The models and searches of SMT, BoTorch, egobox and Dakota."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.problems.cube import Problem
from mfstudy.arrays import Array

try:
    import botorch
    import egobox
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.models import SingleTaskGP, SingleTaskMultiFidelityGP
    from gpytorch.mlls import ExactMarginalLogLikelihood
    from smt.applications import MFK

    from benchmarks.peers import dakota
except ModuleNotFoundError as missing:
    raise SystemExit(f'{missing.name} is missing. In a separate environment, run: pip install ".[peers]"') from None

torch.set_num_threads(1)

Runs = tuple[Array, Array]
Predictor = Callable[[Array], tuple[Array, Array]]


def smt_model(cheap: Runs, dear: Runs) -> Predictor:
    model = MFK(print_global=False)
    model.set_training_values(*cheap, name=0)
    model.set_training_values(*dear)
    model.train()
    return lambda x: (model.predict_values(x).ravel(), model.predict_variances(x).ravel())


def botorch_model(cheap: Runs, dear: Runs) -> Predictor:
    torch.manual_seed(0)
    model = _two_fidelities(np.vstack([_at(cheap[0], 0), _at(dear[0], 1)]), np.r_[cheap[1], dear[1]])

    def predict(x: Array) -> tuple[Array, Array]:
        with torch.no_grad():
            posterior = model.posterior(torch.tensor(_at(x, 1)))
            return posterior.mean.numpy().ravel(), posterior.variance.numpy().ravel()

    return predict


def egobox_search(problem: Problem, x: Array, more: int, seed: int) -> Array:
    """The values of the first runs `x` and of those that follow."""
    search = egobox.Egor([[0.0, 1.0]] * problem.dimensions, x_doe=x, y_doe=problem.dear(x)[:, None])
    return search.minimize(lambda x: problem.dear(x)[:, None], max_iters=more, seed=seed).y_doe[: len(x) + more, 0]


def botorch_search(problem: Problem, x: Array, more: int, seed: int) -> Array:
    """LogEI or, with several objectives, qLogNEHVI in batches of 4."""
    torch.manual_seed(seed)
    size = 1 if problem.objectives == 1 else 4
    for _ in range(more // size):
        y = -torch.tensor(problem.dear(x).reshape(len(x), -1))
        model = _fitted(SingleTaskGP(torch.tensor(x), y))
        if problem.objectives == 1:
            gain = botorch.acquisition.LogExpectedImprovement(model, y.max())
        else:
            gain = qLogNoisyExpectedHypervolumeImprovement(model, [-1.1, -1.1], torch.tensor(x), prune_baseline=True)
        found = botorch.optim.optimize_acqf(gain, _cube(problem.dimensions), size, num_restarts=10, raw_samples=512)
        x = np.vstack([x, found[0].numpy()])
    return problem.dear(x)


def dakota_search(problem: Problem, x: Array, more: int, seed: int) -> Array:
    d = problem.dimensions
    deck = f"""
        method efficient_global seed {seed + 1} initial_samples {len(x)} max_iterations {more}
            import_build_points_file 'first.dat' freeform
        variables continuous_design {d} lower_bounds {"0 " * d} upper_bounds {"1 " * d}
        interface python analysis_drivers 'solve'
        responses objective_functions 1 no_gradients no_hessians
    """
    tables = {"first.dat": np.column_stack([x, problem.dear(x)])}
    _, points = dakota.run(deck, lambda case: problem.dear(np.array([list(case.values())])).tolist(), tables)
    return problem.dear(np.vstack([x, *points[:more]]))


def botorch_fidelities(problem: Problem, cheap: Array, dear: Array, ratio: float) -> Iterator[tuple[bool, float]]:
    """Whether each further run is dear, and its value, by multi-fidelity max-value entropy search (GIBBON)."""
    d = problem.dimensions
    x, y = np.vstack([_at(cheap, 0), _at(dear, 1)]), np.r_[problem.cheap(cheap), problem.dear(dear)]
    price = botorch.models.cost.AffineFidelityCostModel({d: 1 - 1 / ratio}, fixed_cost=1 / ratio)
    torch.manual_seed(0)
    while True:
        gain = botorch.acquisition.max_value_entropy_search.qMultiFidelityLowerBoundMaxValueEntropy(
            _two_fidelities(x, -y),
            torch.tensor(_at(torch.rand(1000, d).numpy(), 1)),
            cost_aware_utility=botorch.acquisition.cost_aware.InverseCostWeightedUtility(price),
            project=lambda points: torch.cat([points[..., :d], torch.ones_like(points[..., d:])], dim=-1),
        )
        levels = [{d: 0.0}, {d: 1.0}]
        found = botorch.optim.optimize_acqf_mixed(gain, _cube(d + 1), 1, 5, levels, raw_samples=128)[0].numpy()
        is_dear = bool(found[0, d])
        x, y = np.vstack([x, found]), np.r_[y, (problem.dear if is_dear else problem.cheap)(found[:, :d])]
        yield is_dear, y[-1]


def _two_fidelities(x: Array, y: Array) -> Any:
    return _fitted(
        SingleTaskMultiFidelityGP(torch.tensor(x), torch.tensor(y[:, None]), data_fidelities=[x.shape[1] - 1])
    )


def _fitted(model: Any) -> Any:
    botorch.fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def _at(x: Array, fidelity: int) -> Array:
    return np.column_stack([x, np.full(len(x), float(fidelity))])


def _cube(dimensions: int) -> Any:
    return torch.tensor([[0.0] * dimensions, [1.0] * dimensions], dtype=torch.double)
