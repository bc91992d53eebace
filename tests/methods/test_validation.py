import numpy as np
from studies import in_memory

SCATTERED = {
    "x": {"bounds": [-1, 2], "scatter": {"normal": 0.05}},
    "y": {"bounds": [-1, 2], "scatter": {"uniform": 0.1}},
}


def errors(folder, runs, **keys):
    """How the validation runs differ from the design that they test."""
    results = in_memory(folder, variables=SCATTERED, validate={"runs": runs}, **{"budget": 12} | keys)
    return (
        results.observations.query("role == 'validation'")[["x", "y"]].to_numpy() - results.best[["x", "y"]].to_numpy()
    )


def test_studies_with_one_seed_are_tested_on_the_same_scatter(tmp_path):
    sampled = errors(tmp_path, 4)
    assert np.allclose(errors(tmp_path, 4, method={"name": "bayesian", "batch": 4}), sampled)
    assert not np.allclose(errors(tmp_path, 4, seed=1), sampled)


def test_more_runs_begin_with_the_same_ones_and_follow_the_scatter(tmp_path):
    many = errors(tmp_path, 300)
    assert np.array_equal(many[:4], errors(tmp_path, 4))
    assert np.allclose(many.std(axis=0), [0.05, 0.1 / 3**0.5], rtol=0.1)
    assert np.abs(many[:, 1]).max() <= 0.1
