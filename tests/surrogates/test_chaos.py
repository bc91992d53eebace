import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from scipy.interpolate import BarycentricInterpolator
from scipy.optimize import approx_fprime

from mfstudy.study.inputs.marginal import Marginal
from mfstudy.surrogates.chaos import allocation, refinement
from mfstudy.surrogates.chaos.expansion import Expansion
from mfstudy.surrogates.chaos.grids import STEP, Grid, gauss, leja
from mfstudy.surrogates.chaos.least_squares import Path
from mfstudy.surrogates.chaos.polynomials import askey, generated
from mfstudy.surrogates.chaos.regression import regress
from mfstudy.surrogates.chaos.ridge import RidgePrior, loss
from mfstudy.surrogates.chaos.terms import total_order

HERMITE, LEGENDRE = askey(Marginal("norm"), "norm"), askey(Marginal("uniform", (), -1, 2), "uniform", (), -1, 2)
SEEDS = st.integers(0, 2**32)


def draws(count, dimensions, seed=0):
    return np.random.default_rng(seed).normal(size=(count, dimensions))


def solved(grid, indices, function):
    nodes = grid.nodes(indices)
    grid.values |= dict(zip(nodes, function(np.array(nodes))[:, None], strict=True))
    return np.array(nodes)


@pytest.mark.parametrize(
    ("family", "shapes", "classical"),
    [
        ("norm", (), special.eval_hermitenorm),
        ("uniform", (), special.eval_sh_legendre),
        ("beta", (2.0, 5.0), lambda k, x: special.eval_jacobi(k, 4, 1, 2 * x - 1)),
        ("expon", (), special.eval_laguerre),
        ("gamma", (3.5,), lambda k, x: special.eval_genlaguerre(k, 2.5, x)),
    ],
)
def test_both_ways_give_the_classical_polynomials(family, shapes, classical):
    law, scores = Marginal(family, shapes, 3.0, 0.5), np.linspace(-2.1, 2.2, 9)
    found = askey(law, family, shapes, 3.0, 0.5)(scores, 6)
    ratios = found / classical(np.arange(7)[:, None], (law.from_normal(scores) - 3) / 0.5)
    assert ratios == pytest.approx(ratios[:, :1] * np.ones(9), rel=1e-8)
    assert generated(law)(scores, 6) == pytest.approx(found, abs=1e-6)


@pytest.mark.parametrize(("family", "shapes"), [("lognorm", (0.2,)), ("weibull_min", (1.5,)), ("triang", (0.3,))])
def test_a_generated_gauss_rule_has_the_laws_moments(family, shapes):
    polynomials = generated(Marginal(family, shapes))
    nodes, weights = polynomials.gauss(4)
    moments = [weights @ polynomials.law.from_normal(nodes) ** k for k in range(1, 8)]
    assert moments == pytest.approx([getattr(stats, family)(*shapes).moment(k) for k in range(1, 8)], rel=1e-6)
    assert (polynomials(nodes, 3) * weights) @ polynomials(nodes, 3).T == pytest.approx(np.eye(4), abs=1e-9)


def test_polynomials_end_where_the_moments_do():
    assert [generated(Marginal("cauchy")).degree, generated(Marginal("pareto", (3.9,))).degree] == [0, 1]


def test_the_indices_agree_with_scipys_estimator():
    terms = total_order(np.full(3, 3), 3, 100)
    assert len(terms) == 20
    expansion = Expansion([LEGENDRE] * 3, terms, draws(20, 1)[:, 0])
    found = stats.sobol_indices(func=lambda z: expansion(z.T), n=2**15, dists=[stats.norm()] * 3, rng=0)
    assert np.array(expansion.sobol()) == pytest.approx(np.array([found.first_order, found.total_order]), abs=3e-3)


def test_leave_one_out_errors_are_those_of_refitting_and_a_repeated_column_is_dropped():
    columns, values = draws(4, 12)[[0, 1, 1, 2, 3]], draws(12, 1, seed=1)[:, 0]
    path = Path(columns, np.eye(5), values, np.arange(5))
    assert path.chosen.tolist() == [0, 1, 3, 4]
    matrix = columns[[0, 1, 3]].T
    refits = [np.linalg.lstsq(np.delete(matrix, i, 0), np.delete(values, i))[0] for i in range(12)]
    assert path.loo_errors[:, 2] == pytest.approx(values - np.sum(matrix * refits, axis=1))


def test_the_ridges_gradient_matches_differences():
    terms = total_order(np.full(2, 3), 3, 100)
    arguments = RidgePrior(terms, np.array([True]), -4), draws(11, 8), draws(8, 1)[:, 0]
    point = 0.2 * draws(arguments[0].slopes.shape[1], 1)[:, 0]
    differences = approx_fprime(point, lambda x: loss(x, *arguments)[0], 1e-7)
    assert loss(point, *arguments)[1] == pytest.approx(differences, abs=1e-4)


@settings(max_examples=15)
@given(SEEDS, st.integers(2, 8), st.sampled_from([1e-9, 1, 1e9]))
def test_a_sparse_polynomial_is_found_exactly_in_any_units(seed, dimensions, scale):
    rng, basis = np.random.default_rng(seed), [HERMITE, LEGENDRE] * 4
    terms = total_order(np.full(dimensions, 4), 4, 500)
    terms = terms[np.r_[0, 1 + rng.choice(len(terms) - 1, 5, replace=False)]]
    truth, points = Expansion(basis[:dimensions], terms, scale * rng.uniform(0.3, 1, 6)), draws(70, dimensions, seed)
    found = regress([truth.basis], [(points, truth(points))])
    assert found.expansion.distance(truth) < 1e-16 * scale**2
    assert found.error < 1e-8


def test_noise_is_not_taken_for_a_signal():
    found = regress([[HERMITE] * 10], [(draws(60, 10), draws(60, 1, seed=1)[:, 0])])
    assert found.error > 0.8
    assert found.sd == pytest.approx(1, abs=0.25)


def test_many_small_terms_are_fitted_from_fewer_runs_and_the_error_is_told_truly():
    def product(z):
        return np.prod(1 + LEGENDRE.law.from_normal(z) / np.arange(1, 11), axis=1)

    found, new = regress([[LEGENDRE] * 10], [(draws(100, 10), product(draws(100, 10)))]), draws(2000, 10, seed=1)
    error = np.std(found.expansion(new) - product(new)) / np.std(product(new))
    assert error < 0.15
    assert 0.8 < found.error / error < 3


@pytest.mark.parametrize("rule", [gauss, leja])
def test_a_tensor_expansion_is_the_lagrange_interpolant(rule):
    grid, new = Grid([HERMITE, HERMITE], rule), draws(5, 2)
    nodes = solved(grid, [(4, 2)], lambda z: np.exp(z[:, 0]) * np.cos(z[:, 1]))
    x, y = np.unique(nodes[:, 0]), np.unique(nodes[:, 1])
    lagrange = BarycentricInterpolator(x, np.exp(x))(new[:, 0]) * BarycentricInterpolator(y, np.cos(y))(new[:, 1])
    assert grid.tensor((4, 2))[0](new) == pytest.approx(lagrange)


@given(SEEDS, st.integers(1, 3), st.sampled_from([gauss, leja]))
def test_a_sparse_grid_is_exact_up_to_its_level(seed, level, rule):
    grid, terms = Grid([HERMITE, LEGENDRE, HERMITE], rule), total_order(np.full(3, 9), level, 100)
    truth, indices = Expansion(grid.basis, terms, draws(len(terms), 1, seed)[:, 0]), list(map(tuple, STEP * terms))
    solved(grid, indices, truth)
    assert grid.sparse(indices)[0].distance(truth) < 1e-20


def test_refinement_follows_the_variable_that_matters_and_collocation_interpolates():
    def function(z):
        return np.exp(2 * LEGENDRE.law.from_normal(z) @ [1, 1e-3, 1e-3])

    grid, indices = Grid([LEGENDRE] * 3, leja), [(0, 0, 0), (2, 0, 0), (0, 2, 0), (0, 0, 2)]
    solved(grid, indices, function)
    indices = refinement.refine(grid, refinement.sizes(grid, indices), 0.1, 25)
    nodes = solved(grid, indices, function)
    assert len(nodes) <= 25
    assert np.max(indices, axis=0)[0] >= 8 > 4 >= np.max(indices, axis=0)[1:].max()
    assert grid.sparse(indices)[0](nodes) == pytest.approx(function(nodes))


@given(SEEDS, st.floats(1, 500))
def test_a_round_shares_out_its_money_to_within_half_a_high_fidelity_run(seed, money):
    rng = np.random.default_rng(seed)
    costs, errors = np.r_[np.sort(rng.uniform(0.001, 0.3, 2)), 1], rng.random(3) * rng.integers(0, 2, 3)
    counts = allocation.share(money, costs, rng.integers(3, 99, 3), np.full(3, 2000), errors)
    assert counts @ costs == pytest.approx(money, abs=0.5 + 1e-6)
    assert not counts[:2][errors[:2] == 0].any()
