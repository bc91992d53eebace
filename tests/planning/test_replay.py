from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from searches import Resumable, model

from mfstudy.cases.render import Renderer
from mfstudy.methods.subset import search as subset
from mfstudy.planning.protocol import Finish
from mfstudy.planning.replay import PATIENCE, replay


@pytest.fixture
def folder_of(tmp_path, monkeypatch):
    """A study of f = x + 10 y whose method is the given search."""

    def make(search, **keys):
        monkeypatch.setattr(subset, "propose", lambda context: replay(context, search))
        return Resumable(tmp_path, model("{'f': x + 10 * y}"), method={"name": "subset"}, **keys)

    return make


def wander(playback):
    """Asks for batches full of repeats, and checks every answer."""
    solver = playback.solver("dear")
    for _ in range(6):
        points = playback.rng.integers(0, 5, (7, 2)) / 4
        points += playback.remember(lambda rng: rng.random(2)) * (points < 1) * (playback.rng.random() < 0.3) / 4
        variables = playback.view.space.inside(points)
        assert solver(points).values[:, 0] == pytest.approx(variables["x"] + 10 * variables["y"])
    return Finish("done")


def test_a_budget_raised_in_steps_gives_the_runs_of_one_go(folder_of):
    whole, steps = folder_of(wander, budget=100), folder_of(wander)
    assert whole.run().summary["stopped"] == "done"
    for budget in (3, 10, 11):
        assert steps.run(budget=budget).summary["spent"] == budget
    steps.run(budget=100)
    pd.testing.assert_frame_equal(steps.runs[["case", "f"]], whole.runs[["case", "f"]])
    assert len(whole.runs) < 6 * 7


def test_a_costly_step_is_taken_once(folder_of):
    taken = []

    def search(playback):
        solver = playback.solver("dear")
        for step in range(4):
            solver(playback.remember(lambda rng, step=step: taken.append(step) or rng.random((2, 2))))
        return Finish("done")

    folder_of(search, budget=100).run()
    assert taken == [0, 1, 2, 3]


def test_a_search_that_has_changed_never_gets_the_results_of_other_designs(folder_of):
    def upgraded(playback):
        playback.rng.random()
        return wander(playback)

    old, new = folder_of(wander, budget=100), None
    old.run(rounds=3)
    new = folder_of(upgraded, budget=100)
    new.loop = old.loop
    summary = new.run().summary
    assert summary["stopped"] == "done"
    assert new.state["saved"]["start"] == len(old.runs)
    (warning,) = summary["warnings"]
    assert f"could not be replayed from its {len(old.runs)} runs: it now asks for other runs" in warning


def test_a_search_that_now_ends_before_its_recorded_runs_do_says_so(folder_of):
    old = folder_of(wander, budget=100)
    assert not old.run().summary["warnings"]
    new = folder_of(lambda playback: Finish("at once"), budget=100)
    new.loop = old.loop
    assert "could not be replayed" in new.run().summary["warnings"][0]


def test_a_search_whose_results_have_changed_says_so_but_not_one_whose_keys_have(folder_of):
    def search(playback):
        for _ in range(3):
            playback.solver("dear")(playback.rng.random((2, 2)))
        return Finish("done")

    folder = folder_of(search, budget=100)
    folder.run(rounds=2)
    assert not folder.run(objectives={"f": "maximise"}).summary["warnings"]
    folder.runs.loc[0, "f"] += 1
    assert "the results of some runs have changed" in folder.run().summary["warnings"][0]


def test_designs_that_are_all_invalid_end_the_search(folder_of, monkeypatch):
    def search(playback):
        solver = playback.solver("dear")
        solver(np.zeros((1, 2)))
        for _ in range(3 * PATIENCE):
            solver(playback.rng.random((1, 2)))
        return Finish("done")

    def render(self, proposal, usual=Renderer.case):
        return replace(usual(self, proposal), invalid="impossible" * (proposal["x"] > 0))

    monkeypatch.setattr(Renderer, "case", render)
    folder = folder_of(search, budget=5)
    assert "all invalid" in folder.run().summary["stopped"]
    assert folder.rounds == 1 + PATIENCE
