import numpy as np

from mfstudy.surrogates.gp.classifier import Classifier

RUNS, TEST = np.random.default_rng(0).random((2, 150, 3))


def chances(ok):
    return np.exp(Classifier(RUNS, ok).log_chance(TEST))


def test_it_finds_a_cliff():
    found, height = chances(RUNS[:, 0] + RUNS[:, 1] < 1.2), TEST[:, 0] + TEST[:, 1]
    assert found[height < 1.05].min() > 0.95
    assert found[height > 1.35].max() < 0.05


def test_it_finds_a_pocket():
    found, radius = chances(np.linalg.norm(RUNS - 0.5, axis=1) > 0.35), np.linalg.norm(TEST - 0.5, axis=1)
    assert found[radius < 0.25].max() < 0.3
    assert found[radius > 0.5].min() > 0.7


def test_failures_at_random_rule_nothing_out():
    found = chances(np.random.default_rng(1).random(150) > 0.2)
    assert 0.6 < found.min() <= found.max() < 0.95
