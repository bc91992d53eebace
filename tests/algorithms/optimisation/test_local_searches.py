import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from searches import solver_of

from mfstudy.algorithms.optimisation.merit import StepAcceptance
from mfstudy.algorithms.optimisation.pattern_search import PatternOptimiser
from mfstudy.algorithms.optimisation.search import Box
from mfstudy.algorithms.optimisation.solver import Runs
from mfstudy.algorithms.optimisation.subproblem import RELAXATION, Step, best_step
from mfstudy.algorithms.optimisation.trust_region import TrustRegionOptimiser
from mfstudy.methods.pattern_search.oracle import oracle
from mfstudy.surrogates.gp.local import interpolate


def in_a_disc(points):
    """Its optimum is on the disc's edge, and the corner (0.95, 0.95) is far outside."""
    x, y = points.T
    return np.column_stack([np.exp(x) + 3 * (y - 0.1) ** 2 + x * y, (x - 0.4) ** 2 + (y - 0.5) ** 2 - 0.05])


def molar(points):
    x = 4 * points - 2
    w = np.exp(-((x - 1) ** 2)) + np.exp(-0.8 * (x + 1) ** 2) - 0.05 * np.sin(8 * (x + 0.1))
    return -w.prod(axis=1, keepdims=True)


def best_of(solver):
    feasible = solver.bank[solver.bank.feasible]
    return feasible[[feasible.values.argmin()]]


def trust_region(high, start, cheap=None, merit="augmented_lagrangian", acceptance="filter"):
    rng = np.random.default_rng(0)
    region = TrustRegionOptimiser(
        high, cheap, interpolate, StepAcceptance(merit, acceptance), 1e-5, rng, lambda step: step(rng)
    )
    return region.minimise(np.array(start))


def pattern_search(solver, start, oracle=None, seed=0, tolerance=1e-6):
    rng = np.random.default_rng(seed)
    return PatternOptimiser(solver, oracle, tolerance, rng, lambda step: step(rng)).minimise(np.array(start))


@pytest.fixture(scope="module")
def optimum():
    inside = {"type": "ineq", "fun": lambda x: -in_a_disc(x[None])[0, 1]}
    return minimize(lambda x: in_a_disc(x[None])[0, 0], [0.4, 0.5], constraints=inside, tol=1e-14)


@pytest.mark.parametrize("acceptance", ["filter", "ratio"])
@pytest.mark.parametrize("merit", ["augmented_lagrangian", "lagrangian", "penalty", "adaptive_penalty"])
def test_a_trust_region_agrees_with_slsqp_from_an_infeasible_start(optimum, merit, acceptance):
    solver = solver_of(in_a_disc, 2)
    trust_region(solver, [0.95, 0.95], merit=merit, acceptance=acceptance)
    assert best_of(solver).values[0, 0] == pytest.approx(optimum.fun, abs=1e-5)
    assert best_of(solver).points[0] == pytest.approx(optimum.x, abs=1e-3)
    assert solver.spent < 35


@pytest.mark.slow
def test_a_good_cheap_solver_saves_dear_runs_and_a_misleading_one_does_not_move_the_answer():
    def valley(points):
        x, y = 3 * points.T - 1.5
        return (20 * (y - x**2) ** 2 + (1 - x) ** 2)[:, None]

    spent = {}
    for name, cheap in {"none": None, "good": lambda p: valley(p) + p[:, :1], "bad": lambda p: -valley(p)}.items():
        solver = solver_of(valley, 2)
        trust_region(solver, [0.1, 0.8], solver_of(cheap, 2) if cheap else None)
        assert best_of(solver).points[0] == pytest.approx([2.5 / 3] * 2, abs=1e-3)
        spent[name] = solver.spent
    assert spent["good"] < 0.8 * spent["none"]


def test_convergence_is_hard_on_a_bound_and_soft_under_noise():
    sloping = solver_of(lambda p: p[:, :1] + (p[:, 1:] - 0.3) ** 2, 2)
    assert "gradient" in trust_region(sloping, [0.5, 0.5])
    assert best_of(sloping).points[0] == pytest.approx([0, 0.3], abs=1e-4)
    noisy = solver_of(lambda p: ((p - 0.3) ** 2 + 1e-4 * np.sin(1e7 * p)).sum(axis=1, keepdims=True), 2)
    assert "gradient" not in trust_region(noisy, [0.5, 0.5])
    assert best_of(noisy).points[0] == pytest.approx([0.3, 0.3], abs=0.03)


def test_a_trust_region_reuses_the_runs_that_it_finds_in_the_region():
    solver = solver_of(in_a_disc, 2)
    trust_region(solver, [0.95, 0.95])
    first = solver.spent
    trust_region(solver, [0.95, 0.95])
    assert solver.spent - first < first / 2


def test_relaxation_gives_up_a_tenth_of_the_way_to_feasibility_for_the_objective():
    def model(points):
        return np.column_stack([points[:, 0] + points[:, 1], 0.9 - points[:, 0]])

    region = Box(np.full(2, 0.4), np.full(2, 0.6))
    step = best_step(model, np.full(2, 0.5), region, np.zeros(1), np.random.default_rng(0))
    assert step.point == pytest.approx([0.5 + RELAXATION * 0.1, 0.4], abs=1e-5)


def test_multipliers_and_merits_match_their_formulas():
    """The least of 3x + 4y on the limit g = 1 - 0.6x - 0.8y. Scaled, f is a fifth, and the multiplier is 1."""
    centre = Runs(np.array([[0.6, 0.8]]), np.array([[5.0, 0.0]]), 1)
    step = Step(centre.points[0], centre.outputs[0], np.array([[3, -0.6], [4, -0.8]]))
    expected = {"lagrangian": 1.1, "penalty": 1 + np.e**2 / 100, "augmented_lagrangian": 1.1 + np.e**2 / 100}
    for kind, merit in expected.items():
        judge = StepAcceptance(kind, "ratio")
        assert judge.prepare(centre, step, np.zeros(1), 1e-5) == pytest.approx(0, abs=1e-12)
        assert judge.merit(np.array([1, 0.1])) == pytest.approx(merit)


@given(st.integers(0, 10_000), st.integers(1, 4))
def test_a_pattern_search_converges_on_a_kink_whatever_its_oracle_says(seed, d):
    rng, calls = np.random.default_rng(seed), iter(range(10**6))
    target = rng.random(d)

    def useless(_, pattern, rng):
        return rng.random(len(pattern)), rng.random((int(next(calls) < 20), d))

    solver = solver_of(lambda points: np.linalg.norm(points - target, axis=1, keepdims=True), d)
    pattern_search(solver, rng.random(d), useless if seed % 2 else None, seed, tolerance=1e-4)
    assert best_of(solver).points[0] == pytest.approx(target, abs=3e-4)


def test_a_pattern_search_follows_a_curved_limit(optimum):
    solver = solver_of(in_a_disc, 2)
    pattern_search(solver, [0.95, 0.95])
    assert best_of(solver).values[0, 0] == pytest.approx(optimum.fun, abs=5e-3)


def test_the_oracle_leads_from_a_local_minimum_to_the_global_one():
    plain, guided = solver_of(molar, 2), solver_of(molar, 2)
    pattern_search(plain, [0.78, 0.78], tolerance=1e-3)
    assert "no gain" in pattern_search(guided, [0.78, 0.78], oracle, tolerance=1e-3)
    assert best_of(plain).values[0, 0] > -1.1
    assert best_of(guided).values[0, 0] == pytest.approx(-1.12687, abs=1e-4)
