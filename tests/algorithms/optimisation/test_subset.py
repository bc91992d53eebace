from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest, norm, truncnorm
from searches import solver_of

from mfstudy.algorithms.optimisation import pareto, ranking
from mfstudy.algorithms.optimisation.neighbours import Bank, Neighbourhood
from mfstudy.algorithms.optimisation.robust_subset import RobustStage
from mfstudy.algorithms.optimisation.solver import Runs
from mfstudy.algorithms.optimisation.subset import ACCEPTANCE, Chains, Sampler, minimise


def sampler_of(seed, edge=0.0):
    rng = np.random.default_rng(seed)
    return Sampler(rng, lambda step: step(rng), lower=edge, upper=1 - edge)


def around(d, sd=0.0, half_width=0.0, limits=0):
    return Neighbourhood(np.full(d, sd), np.full(d, half_width), np.full(limits, 0.95), np.ones(limits, dtype=bool))


def test_chains_keep_the_conditional_distribution_and_tune_their_acceptance():
    chains, rates = Chains(np.random.default_rng(0)), []

    def belongs(candidates):
        return (candidates[:, 0] > 2) & (candidates[:, 0] < 2.3)

    states = np.tile([2.1, 1.0], (2000, 1))
    for _ in range(150):
        before, states = states, chains.step(states, np.array([0.5, 2.0]), belongs)
        rates.append((states != before).any(axis=1).mean())
    assert kstest(states[:, 0], truncnorm(2, 2.3).cdf).pvalue > 0.01
    assert kstest(states[:, 1], norm.cdf).pvalue > 0.01
    assert np.mean(rates[-20:]) == pytest.approx(ACCEPTANCE, abs=0.03)


@given(st.integers(0, 10_000), st.integers(1, 3), st.integers(0, 2))
def test_no_run_is_ranked_ahead_of_one_that_beats_it(seed, objectives, limits):
    rng = np.random.default_rng(seed)
    outputs = rng.integers(-3, 3, (20, objectives + limits)).astype(float)
    outputs[rng.random(20) < 0.15] = np.nan
    runs = Runs(rng.random((20, 2)), outputs, objectives)
    runs = runs[ranking.order(runs)]
    broken = np.where(runs.ok, (runs.excess > 0).sum(axis=1), limits + 1)
    assert (np.diff(broken) >= 0).all()
    for i in np.flatnonzero(runs.feasible):
        later = runs.values[i + 1 :][runs.feasible[i + 1 :]]
        assert not ((later <= runs.values[i]).all(axis=1) & (later < runs.values[i]).any(axis=1)).any()


def test_crowding_is_the_gap_between_neighbours_in_the_same_front():
    values = np.array([[0, 4], [1, 2], [2, 1.5], [4, 0], [3, 3]])
    distance = ranking.crowding_distance(values, np.array([0, 0, 0, 0, 1]))
    assert distance == pytest.approx([np.inf, (2 + 2.5) / 4, (3 + 2) / 4, np.inf, np.inf])


def test_a_long_front_is_thinned_evenly_and_keeps_its_ends():
    x = np.random.default_rng(0).random(2000) ** 2
    kept = np.sort(x[ranking.best_ranked(Runs(x[:, None], np.column_stack([x, 1 - x]), 2), 21)])
    assert (len(kept), kept[0], kept[-1]) == (21, x.min(), x.max())
    assert np.diff(kept).max() < 2 / 20


def test_too_few_distinct_seeds_are_repeated_in_turn():
    points = np.array([[0.3], [0.1], [0.3], [0.2]])
    assert sampler_of(0).seeds(Runs(points, points, 1), 5).points.ravel().tolist() == [0.1, 0.2, 0.3, 0.1, 0.2]


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_global_minimum_of_schwefel(seed):
    def schwefel(points):
        x = 1000 * points - 500
        return 2 * 418.9829 - (x * np.sin(np.sqrt(np.abs(x)))).sum(axis=1, keepdims=True)

    solver = solver_of(schwefel, 2)
    minimise(solver, 1500, sampler_of(seed))
    assert solver.spent == 1500
    assert solver.bank.values.min() < 1


def test_it_comes_close_to_the_front_of_zdt1():
    def zdt1(points):
        g = 1 + 9 * points[:, 1:].mean(axis=1)
        return np.column_stack([points[:, 0], g - np.sqrt(points[:, 0] * g)])

    solver = solver_of(zdt1, 5, objectives=2)
    minimise(solver, 5000, sampler_of(0))
    assert pareto.hypervolume(solver.bank.values, np.array([1.1, 1.1])) > 0.98 * 0.8767


@given(st.integers(0, 10_000), st.integers(1, 5))
def test_averages_are_those_of_a_quadratic_however_lopsided_the_bank(seed, d):
    rng, width = np.random.default_rng(seed), 0.05
    slope, design = rng.normal(size=d) + 3, np.full((1, d), 0.5)

    def outputs(points):
        return np.column_stack([(points - 0.5) @ slope + 10 * ((points - 0.5) ** 2).sum(axis=1), points @ slope])

    solver, hood = solver_of(outputs, d), around(d, half_width=width, limits=1)
    solver(design + np.abs(rng.normal(0, 0.1 * width, (300, d))))
    nominal = solver(design)
    assert Bank(solver.bank, hood).averages(nominal).neighbours[0] < 16
    solver(hood.sites(design)[Bank(solver.bank, hood).lacking(nominal, 32)])
    found = Bank(solver.bank, hood).averages(nominal)
    assert found.neighbours[0] == 32
    assert found.mean[0, 0] == pytest.approx(10 * d * width**2 / 3, rel=0.1)
    assert found.sd[0, 1] == pytest.approx(np.linalg.norm(slope) * width / 3**0.5, rel=0.1)
    assert found.effective.excess[0, 0] == pytest.approx(0.5 * slope.sum() + width * np.abs(slope).sum(), abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_robust_stage_leaves_the_sharp_peak_for_the_broad_one(seed):
    def twin_peaks(points):
        return -np.sin((2.5 * points) ** 2).prod(axis=1, keepdims=True) - 0.2 * points.sum(axis=1, keepdims=True)

    solver, sampler = solver_of(twin_peaks, 2), sampler_of(seed)
    sharp = solver(np.full((1, 2), 2.175 / 2.5))
    minimise(solver, 400, sampler)
    assert sharp.values[0, 0] < solver(np.full((1, 2), 1.265 / 2.5)).values[0, 0]
    seeds, _ = RobustStage(solver, sampler, around(2, sd=0.1)).run(1000)
    assert 2.5 * seeds.points[0] == pytest.approx([1.2062] * 2, abs=0.125)
    assert solver.spent <= 1000


def test_it_stops_once_the_spread_has_run_out():
    solver = solver_of(lambda points: ((points - 0.3) ** 2).sum(axis=1, keepdims=True), 2)
    assert minimise(solver, 100_000, replace(sampler_of(0), samples=200))
    assert solver.spent < 10_000
    assert solver.bank.values.min() < 1e-11
