"""Integers, choices, log scales and fixed words: in the study file, the unit cube, the solvers and the searches."""

import json
from math import log10

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pages import Page
from studies import in_memory, write_study

import mfstudy
from mfstudy.cases.render import Renderer
from mfstudy.study.space import Space

MIXED = {
    "x": {"bounds": [0, 1]},
    "ribs": {"bounds": [2, 9], "type": "integer"},
    "sheet": {"choices": [0.8, 1.0, 1.5]},
    "profile": {"choices": ["square", "round", "wedge"]},
    "k": {"bounds": [1e-7, 1e-1], "scale": "log"},
    "wall": {"value": "noSlip"},
}
DUCT = """
from math import log10

def dear(case):
    assert type(case["ribs"]) is int and case["sheet"] in (0.8, 1.0, 1.5) and case["wall"] == "noSlip"
    if case["profile"] == "square" and case.get("fails"):
        raise ValueError("it separates")
    shape = {"square": 0.3, "round": 0, "wedge": 0.2}[case["profile"]]
    sizes = 0.02 * (case["ribs"] - 6) ** 2 + (case["sheet"] - 1) ** 2
    return {"f": 1 + shape + sizes + (case["x"] - 0.3) ** 2 + 0.05 * (log10(case["k"]) + 5) ** 2}
"""


def load(folder, files=None, **keys):
    return mfstudy.load_study(write_study(folder, files, **keys))


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    more = {"pair": {"choices": ["a", "b"]}, "cells": {"bounds": [10, 100000], "type": "integer", "scale": "log"}}
    return Space(load(tmp_path_factory.mktemp("space"), variables=MIXED | more))


@given(st.integers(0, 10**6))
def test_any_point_names_a_design_that_maps_back_to_its_snapped_self(space, seed):
    points = np.random.default_rng(seed).random((20, len(space)))
    points[0] = np.resize([1, 0], len(space))
    designs = space.inside(points)
    assert space.to_unit(designs) == pytest.approx(space.snap(points), abs=1e-9)
    assert set(designs["ribs"]) <= set(range(2, 10))
    assert 1e-7 <= designs["k"].min() <= designs["k"].max() <= 1e-1


def test_even_shares_give_each_value_equally_often(space):
    designs = pd.DataFrame(space.inside(space.at_shares(np.tile((np.arange(240)[:, None] + 0.5) / 240, 7))))
    for name, count in {"ribs": 8, "sheet": 3, "profile": 3, "pair": 2}.items():
        assert designs[name].value_counts().tolist() == [240 // count] * count
    assert np.floor(np.log10(designs.k)).value_counts().tolist() == [40] * 6


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ({"bounds": [0.5, 3], "type": "integer"}, "whole bounds"),
        ({"bounds": [1, 3], "type": "integer", "scatter": {"normal": 1}}, "only a continuous"),
        ({"bounds": [0, 1], "scale": "log"}, "must be positive"),
        ({"bounds": [1, 9], "scale": "log", "scatter": {"normal": 1}}, "relative: 0.05"),
        ({"bounds": [1, 9], "scale": 3}, "no distribution"),
        ({"choices": ["a", 2]}, "both numbers and words"),
        ({"choices": ["a", "a"]}, "a twice"),
        ({"choices": [True, False]}, "in quotes"),
        ({"choices": ["=1+1", "b"]}, "formula"),
        ({"choices": [f"w{i}" for i in range(101)]}, "limit is 100"),
        ({"value": "1,5"}, "with a point"),
        ({"bounds": [0, 1], "scatter": {"normal": 0.1}, "solver_bounds": [0.1, 2]}, "must take in"),
    ],
)
def test_a_variable_that_cannot_be_is_refused(tmp_path, variable, message):
    with pytest.raises(ValueError, match=f"variables.y.*{message}"):
        load(tmp_path, variables={"x": {"bounds": [0, 1]}, "y": variable})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "trust_region"}, "cannot use an integer.*bayesian"),
        ({"derived": {"a": "2 * profile"}}, "word profile where a number belongs"),
        ({"derived": {"a": "where(profile == 'rund', 1, 2)"}}, "never equal"),
        ({"constraints": {"profile": {"max": 1}}}, "profile is a word"),
    ],
)
def test_what_cannot_use_a_discrete_variable_says_so(tmp_path, keys, message):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, variables=MIXED, **keys)


def test_templates_and_drivers_get_whole_numbers_and_words(tmp_path):
    derived = {
        "n": "floor(20 * x)",
        "twice": "2 * ribs",
        "half": "ribs / 2",
        "sides": "where(profile == 'round', 0, 4)",
    }
    solver = {"template": "case", "driver": "./run", "responses": ["f"]}
    files = {
        "case/input.j2": "{{ ribs }} {{ sheet }} {{ profile }} {{ wall }} {{ n }} {{ twice }} {{ half }} {{ sides }}"
    }
    study = load(tmp_path, files, variables=MIXED, derived=derived, fidelities={"dear": solver})
    case = Renderer(study, "dear").case(
        {"x": 1.0, "ribs": 4.0, "sheet": 1.0, "profile": "wedge", "k": 0.01, "role": "search"}
    )
    assert case.texts["input.j2"] == "4 1.0 wedge noSlip 20 8 2.0 4.0"
    lines = [line.split() for line in case.texts["params.in"].splitlines()]
    assert all(pair in lines for pair in (["4", "ribs"], ["wedge", "profile"], ["3", "derivative_variables"]))


def test_unquoted_digits_with_a_leading_zero_are_not_read_as_octal(tmp_path):
    path = write_study(tmp_path)
    path.write_text(path.read_text().replace("variables:", "variables:\n  naca: {choices: [0012, '2412']}"))
    assert mfstudy.load_study(path).variables["naca"].choices == ["0012", "2412"]


def test_a_function_can_look_up_what_is_derived_and_still_count_its_inputs(tmp_path):
    model = (
        "def dear(case):\n    return {'f': case['area'] + case[f'm{1}'], 'count': len(case), 'sum': sum(case.values())}"
    )
    runs = in_memory(tmp_path, model, derived={"area": "x * y", "m1": "2 * x", "other": "y"}, budget=3).observations
    assert runs.f.tolist() == pytest.approx((runs.x * runs.y + 2 * runs.x).tolist())
    assert set(runs["count"]) == {2}
    assert runs["sum"].tolist() == pytest.approx((runs.x + runs.y).tolist())


@pytest.mark.parametrize(
    ("method", "budget"), [("bayesian", 36), pytest.param("evolutionary", 100, marks=pytest.mark.slow)]
)
def test_a_search_finds_the_best_of_every_kind_and_the_page_draws_it(tmp_path, method, budget):
    keys = {"name": method} | ({"batch": 4} if method == "bayesian" else {})
    results = in_memory(tmp_path, DUCT, variables=MIXED, method=keys, budget=budget)
    best = json.loads(json.dumps(results.summary))["result"]["best"]
    assert (best["ribs"], best["sheet"], best["profile"], best["wall"]) == (6, 1.0, "round", "noSlip")
    assert type(best["ribs"]) is int
    assert (best["x"], log10(best["k"])) == pytest.approx((0.3, -5), abs=0.3)
    assert results.observations.ribs.dtype == results.best.ribs.dtype == "int64"
    assert results.predict(results.best).f[0] == pytest.approx(best["f"], abs=0.02)
    with pytest.raises(ValueError, match=r"profile is 'rund'.*Did you mean 'round'"):
        results.predict(results.best.assign(profile="rund"))
    page = Page.of(results)
    kinds = {
        figure["layout"]["xaxis"]["title"]["text"]: figure["layout"]["xaxis"].get("type")
        for figure in page.figures["Slices of the model"]
    }
    assert (kinds["profile"], kinds["k"]) == ("category", "log")
    assert "profile round" in page.opening


def test_failures_that_follow_a_word_are_named_by_it(tmp_path):
    results = in_memory(tmp_path, DUCT, variables=MIXED | {"fails": {"value": 1}}, objectives=None, budget=24)
    assert "with profile = square, 100% gave none" in Page.of(results).sections["Failures"]


@pytest.mark.parametrize("method", ["sample", "bayesian", "evolutionary"])
def test_no_design_is_run_twice_though_the_budget_outlasts_them(tmp_path, method):
    variables = {"x": {"choices": [0.1, 0.3, 0.8]}, "y": {"bounds": [0, 2], "type": "integer"}}
    results = in_memory(tmp_path, variables=variables, constraints={"y": {"max": 1}}, method=method, budget=20)
    runs = results.observations
    assert runs.case.is_unique
    assert set(runs.status) == {"ok"}
    assert results.summary["spent"] == len(runs) == 6
    assert results.best.f[0] == runs.f.min()


def test_scatter_on_a_log_scale_gives_the_lognormal_average(tmp_path):
    variables = {
        "x": {"bounds": [0.01, 100], "scale": "log", "scatter": {"relative": 0.3}},
        "y": {"choices": ["a", "b"]},
    }
    model = "def dear(case):\n    return {'f': case['x'] + 1 / case['x'] + (case['y'] == 'a')}"
    best = in_memory(tmp_path, model, variables=variables, method={"name": "bayesian", "batch": 4}, budget=24).best
    assert (best.y[0], best.x[0]) == ("b", pytest.approx(1, abs=0.15))
    assert best.f[0] == pytest.approx(np.exp(0.045) * (best.x[0] + 1 / best.x[0]), abs=0.01)


def test_many_decades_on_a_linear_scale_get_a_hint(tmp_path):
    results = in_memory(tmp_path, variables={"x": {"bounds": [1e-7, 0.1]}, "y": {"bounds": [0, 1]}}, budget=3)
    assert "x spans 6 decades" in results.summary["warnings"][0]


def test_data_may_spell_a_word_as_a_spreadsheet_does_and_no_other_way(tmp_path):
    keys = {
        "variables": {"x": {"bounds": [1, 4], "type": "integer"}, "y": {"choices": ["0012", "flat"]}},
        "data": "runs.csv",
    }
    runs = mfstudy.run_in_memory(
        load(tmp_path, {"runs.csv": "x;y;f\n1;12;0,5\n2,0;FLAT;1,5\n"}, budget=0, **keys)
    ).observations
    assert runs[["x", "y", "f"]].to_numpy().tolist() == [[1, "0012", 0.5], [2, "flat", 1.5]]
    for line, message in {"1.5,flat,1": "line 2: x is 1.5. Give a whole", "1,flap,1": "Did you mean 'flat'"}.items():
        with pytest.raises(ValueError, match=message):
            mfstudy.run_in_memory(load(tmp_path, {"runs.csv": f"x,y,f\n{line}\n"}, budget=0, **keys))
