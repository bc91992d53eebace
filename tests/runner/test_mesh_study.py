"""Richardson extrapolation, and the mesh study of an answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pages import Page
from searches import model
from studies import in_memory, write_study

import mfstudy
from mfstudy.algorithms.richardson import convergence
from mfstudy.answer.designs import named_row

SOLVER = {"python": "models.py:dear"}
KEYS = {
    "fidelities": {
        "coarse": SOLVER | {"cost": 1, "parameters": {"cells": 10}},
        "fine": SOLVER | {"cost": 8, "parameters": {"cells": 20}},
    },
    "baseline": {"x": 0.8, "y": 0.6},
    "mesh_study": {"parameter": "cells", "values": [10, 20, 40], "size": "1 / cells"},
    "budget": 8,
}


def test_the_published_example_of_a_diffuser():
    """The pressure recovery on three grids, from the NPARC Alliance's tutorial on spatial convergence."""
    found = convergence(np.array([4.0, 2, 1]), np.array([0.96178, 0.96854, 0.97050]))
    assert (found.order, found.extrapolated, found.gci) == pytest.approx((1.786, 0.97130, 0.00103), rel=2e-3)


@given(st.floats(0.5, 4), st.floats(1.2, 3), st.floats(1.2, 3), st.sampled_from([-2, 0.1]))
def test_an_error_of_any_order_is_removed_at_any_ratios(order, first, second, factor):
    sizes = np.array([first * second, 1, first]) / 10
    found = convergence(sizes, 5 + factor * sizes**order)
    assert (found.order, found.extrapolated) == pytest.approx((order, 5), rel=1e-6)


@pytest.mark.parametrize(
    ("values", "kind"), [([1, 1.2, 1.1], "oscillating"), ([1, 1.1, 1.3], "diverging"), ([1, 1, 2], "diverging")]
)
def test_values_that_do_not_converge_are_not_extrapolated(values, kind):
    found = convergence(np.array([4.0, 2, 1]), np.array(values, dtype=float))
    assert (found.kind, found.order, found.extrapolated, found.gci) == (kind, None, None, None)


@pytest.mark.parametrize(("error", "survives"), [("40", True), ("800 * (x - 0.3)", False)])
def test_the_answer_and_the_baseline_are_refined_on_top_of_the_budget(tmp_path, error, survives):
    truth = "1 + 0.1 * (x - 0.3) ** 2" if survives else "1 - 0.1 * x"
    calls = f"open({str(tmp_path / 'calls')!r}, 'a').write(f'{{case}}\\n')"
    results = in_memory(tmp_path, model(f"{{'f': {truth} + {error} / case['cells'] ** 2}}", calls), **KEYS)
    found, made = results.summary["mesh_study"]["f"], (tmp_path / "calls").read_text().splitlines()
    assert (found["order"], found["extrapolated"]) == pytest.approx((2, eval(truth, {"x": results.best.x[0]})))
    assert found["error"] == pytest.approx(1.25 * abs(results.best.f[0] - found["extrapolated"]))
    assert found["gain"]["survives"] is survives
    assert any("does not survive" in warning for warning in results.summary["warnings"]) != survives
    assert len(made) == len(set(made)) == len(results.observations) + 4
    assert results.summary["spent"] <= 8
    assert "converges 2.00" in Page.of(results).sections["The mesh study"]


def test_a_gain_is_undecided_if_the_two_designs_own_limits_reverse_it(tmp_path):
    meshes = {"parameter": "cells", "values": [12, 20, 28], "size": "1 / cells"}
    nusselt = {1: {12: 1.8786, 20: 2.1908, 28: 2.3419}, 0: {12: 1.8912, 20: 2.1658, 28: 2.3114}}  # of the ribbed duct
    keys = {"mesh_study": meshes, "objectives": {"f": "maximise"}, "baseline": {"x": 0, "y": 0}, "budget": 2}
    keys |= {"method": {"name": "sample", "grid": {"x": 2}}}
    keys |= {"fidelities": {"dear": {"python": "models.py:dear", "parameters": {"cells": 20}}}}
    solver = model(f"{{'f': {nusselt}[x][case['cells']]}}")
    found = in_memory(tmp_path, solver, **keys).summary["mesh_study"]["f"]
    assert found["gain"]["extrapolated"] > 0 > found["extrapolated"] - found["baseline"]["extrapolated"]
    assert found["gain"]["survives"] is None


def test_the_design_that_is_refined_is_the_one_recommended_when_others_have_been_validated(tmp_path):
    solver = model("{'f': x + y**2 + 1 / case['cells'], 'g': (1 - x) ** 2 + y**2}")
    keys = {"objectives": {"f": "minimise", "g": "minimise"}, "validate": {"designs": 30}, "budget": 5}
    results = in_memory(tmp_path, solver, **KEYS | keys)
    recommended = results.best.iloc[named_row(results.study, results.best)]
    assert results.summary["mesh_study"]["f"]["values"][1] == pytest.approx(recommended.f, rel=1e-9)


def test_a_solver_that_ignores_the_parameter_is_not_taken_to_be_free_of_mesh_error(tmp_path):
    results = in_memory(tmp_path, model("{'f': x + y}"), **KEYS)
    found, page = results.summary["mesh_study"]["f"], Page.of(results)
    assert (found["convergence"], found["error"], "gain" in found) == ("identical", None, False)
    assert any("Check that cells reaches the mesher" in warning for warning in results.summary["warnings"])
    assert "The mesh's error in f is unknown" in page.opening
    assert "survives" not in page.opening


def test_a_baseline_that_fails_on_a_mesh_leaves_the_gain_undecided_and_the_page_opens_with_that(tmp_path):
    solver = model("{'f': x + y + 1 / case['cells']}", "assert (x, case['cells']) != (0.8, 40)")
    page = Page.of(in_memory(tmp_path, solver, **KEYS))
    assert "the baseline's f has a result on fewer than three meshes" in page.opening
    assert "These meshes cannot tell if the gain survives" in page.opening


def test_a_singularity_is_shown_beside_the_standard_error(tmp_path):
    page = Page.of(in_memory(tmp_path, model("{'f': x + log2(case['cells'])}"), **KEYS))
    assert "The mesh's error in f is unknown" in page.opening
    (bars,) = page.figures["How far the figures may be off"][0]["data"]
    assert (bars["x"][2], bars["text"][2]) == (pytest.approx(2), "2 or more: it does not converge")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": [10, 20]}, "three or more"),
        ({"parameter": "cell", "size": None}, "Did you mean 'cells'"),
        ({"size": "1 / x"}, "not a formula of cells alone"),
        ({"values": [10, 20, 20]}, "a positive size of its own"),
    ],
)
def test_a_series_that_gives_no_order_is_refused(tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        mfstudy.load_study(write_study(tmp_path, **KEYS | {"mesh_study": KEYS["mesh_study"] | change}))
