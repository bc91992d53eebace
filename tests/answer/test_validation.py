import numpy as np
import pytest
from scipy import stats
from searches import Resumable
from studies import in_memory

from mfstudy.report import console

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


@pytest.mark.parametrize("seed", range(3))
def test_four_runs_take_one_from_each_quarter_of_every_scatter(tmp_path, seed):
    x, y = errors(tmp_path, 4, seed=seed, budget=4).T
    for shares in (stats.norm.cdf(x, scale=0.05), stats.uniform.cdf(y, -0.1, 0.2)):
        assert sorted((4 * shares).astype(int)) == [0, 1, 2, 3]


def test_asking_for_more_runs_makes_only_the_new_ones_and_keeps_the_answer(tmp_path):
    folder = Resumable(tmp_path, variables=SCATTERED, budget=12, validate={"runs": 3})
    first, more = folder.run(), folder.run(validate={"runs": 5})
    assert more.best.equals(first.best)
    assert more.validation.case[:3].tolist() == first.validation.case.tolist()
    assert (folder.runs.role == "validation").sum() == more.summary["validation"]["runs"] == 5


def test_a_lucky_validation_run_is_not_the_best_seen(tmp_path):
    results = in_memory(tmp_path, variables=SCATTERED, budget=12, validate={"runs": 5})
    best = results.observations.groupby("role").f.min()
    assert best["validation"] < best["search"]
    assert console.best_so_far(results.ledger) == f"best seen: f {best['search']:.5g}"
