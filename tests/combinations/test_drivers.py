"""In memory, by ask and tell, in rounds and by dispatch, a study makes the same runs and stops in the same way."""

import pickle
import random

import pandas as pd
import pytest
import yaml
from calls import Call, Turns
from mixes import QUICK_MODEL, Mix

import mfstudy
from mfstudy.errors import StudyError
from mfstudy.study.code import usercode

SEEDS, SLOW_SEEDS = (15, 16, 26), (1, 2, 4, 8, 19)
DAMAGE = {0: -1, 1: 0.45}
"""By the seed modulo 5, the y above which runs fail: all of them, or half. With conditions, only those at `hi` do."""


def test_every_driver_makes_the_same_runs_and_stops_alike(tmp_path, mix_seed):
    print(mix := Mix(tmp_path, mix_seed, budget=14 if mix_seed % 14 in (2, 3, 4, 5) else 8))
    document = yaml.safe_load(mix.path.read_text()) | {"model": QUICK_MODEL}
    if mix_seed % 5 in DAMAGE:
        document["variables"]["edge"] = {"value": DAMAGE[mix_seed % 5]}
    if mix.study.method.allows_pending:  # its runs would depend on the order in which jobs end
        document.pop("workers", None)
    mix.path.write_text(yaml.safe_dump(document, sort_keys=False))
    study, order = mfstudy.load_study(mix.path), random.Random(mix_seed)

    expected = ending(lambda: mfstudy.run_in_memory(study))
    assert_alike(ending(lambda: by_ask_and_tell(study, order)), expected)
    assert_alike(ending(lambda: in_a_folder(Call, mix.path, "rounds", order)), expected)
    assert_alike(ending(lambda: in_a_folder(Turns, mix.path, "dispatch", order)), expected)


def ending(drive):
    """The results, or the message with which the study stopped."""
    try:
        return drive()
    except StudyError as stop:
        return str(stop)


def assert_alike(found, expected):
    if isinstance(expected, str) or isinstance(found, str):
        # Each driver words the cause. Of two broken solvers, `dispatch` names the one whose runs end first.
        assert str(found).partition(" like case")[0] in str(expected)
        assert type(found) is type(expected)
        return
    tables = (results.ledger.cases.drop(columns=["seconds", "message"]) for results in (found, expected))
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    pd.testing.assert_frame_equal(found.best, expected.best, check_exact=True)
    assert figures(found) == {
        key: pytest.approx(leaf, rel=1e-3, abs=1e-9) if isinstance(leaf, float) else leaf
        for key, leaf in figures(expected).items()
    }


def figures(results):
    """The summary's leaves. A model fitted to runs that were read from a file may differ in its last digits."""
    return dict(leaves(results.summary | {"name": "", "warnings": len(results.summary["warnings"])}))


def leaves(tree, path=()):
    if not isinstance(tree, dict | list | tuple):
        yield path, tree
        return
    for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
        yield from leaves(branch, (*path, key))


def by_ask_and_tell(study, order):
    """Each round is told in two parts, in any order, and the planner is pickled between all calls."""
    planner = mfstudy.Planner(study)
    solvers = {name: usercode.function(study.folder, solver.python) for name, solver in study.fidelities.items()}

    def result(run):
        try:
            return run | solvers[run["fidelity"]]({name: value for name, value in run.items() if value == value})
        except ValueError:
            return run | {"status": "failed"}

    while len(asked := planner.ask(10_000)):
        told = [result(run) for run in order.sample(asked.to_dict("records"), len(asked))]
        for part in filter(None, (told[::2], told[1::2])):
            planner = pickle.loads(pickle.dumps(planner))
            planner.tell(pd.DataFrame(part))
    return pickle.loads(pickle.dumps(planner)).results()


def in_a_folder(driver, path, name, order):
    call = driver(path, name=name)
    call.finish(order.randrange)
    if name == "rounds":
        assert call.report().endswith("</html>")
    return mfstudy.open_results(call.folder.root)
