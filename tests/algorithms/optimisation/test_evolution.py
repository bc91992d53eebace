import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mfstudy.algorithms.optimisation.evolution import offspring, uncertain_children
from mfstudy.algorithms.optimisation.search import Box


@given(st.integers(0, 10_000), st.floats(0.02, 0.9), st.integers(0, 3))
def test_the_gate_picks_what_conditioning_afresh_on_each_pick_would(seed, tolerance, settled):
    x = np.random.default_rng(seed).random((15, 2))
    covariances = [np.exp(-np.linalg.norm(x[:, None] - x, axis=2) / length) for length in (1, 3)]
    picked = list(range(settled))
    for i in range(settled, len(x)):
        left = [c[i, i] - c[i, picked] @ np.linalg.solve(c[np.ix_(picked, picked)], c[picked, i]) for c in covariances]
        picked += [i] * bool(max(left) > tolerance**2)
    assert uncertain_children(covariances, tolerance, settled) == picked[settled:]


def test_children_keep_to_the_box_and_take_after_the_better_parents():
    parents = np.linspace(0.2, 0.8, 50)[:, None]
    children = offspring(parents, 20_000, Box(np.array([0.1]), np.array([0.9])), np.random.default_rng(0))
    assert (children.min(), children.max()) == (0.1, 0.9)
    assert abs(children.mean() - (0.2 + 0.6 / 3)) < 0.01  # the better of two uniform ranks
