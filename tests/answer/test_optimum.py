"""Where a front ends, and the optimum that ignores the scatter."""

import pytest
from pages import Page
from scipy.stats import norm
from searches import model
from studies import in_memory


def test_a_front_stops_where_it_would_trade_much_for_nothing(tmp_path):
    """Beyond x = 1, half of f's range buys a two-hundredth of g's. A rising f and a falling g keep all on the front."""
    keys = {
        "variables": {"x": {"bounds": [0, 2], "scatter": {"normal": 1e-4}}, "y": {"value": 0}},
        "derived": {"f": "x", "g": "max(1 - x, 0.005 * (1 - x))"},
        "objectives": {"f": "minimise", "g": "minimise"},
    }
    best = in_memory(tmp_path, model("{'h': x}"), budget=3, **keys).best
    predicted = best.x[best.only_predicted]
    assert len(predicted) > 25
    assert (predicted.min(), predicted.max()) == pytest.approx((0, 1), abs=0.04)


def test_the_nominal_optimum_lies_on_its_limits_and_is_judged_over_the_scatter(tmp_path):
    """Two independent limits each hold for half of its parts, and for 90% of the answer's."""
    keys = {
        "variables": {name: {"bounds": [0, 1], "scatter": {"normal": 0.05}} for name in "xy"},
        "constraints": {"g": {"min": 0.5, "probability": 0.9}, "y": {"min": 0.4, "probability": 0.9}},
    }
    results = in_memory(tmp_path, model("{'f': x + 2 * y, 'g': x}"), budget=10, **keys)
    nominal, margin = results.summary["nominal"], 0.05 * norm.ppf(0.9)
    assert nominal["design"] == pytest.approx({"x": 0.5, "y": 0.4}, abs=0.002)
    assert (nominal["values"]["f"], nominal["values"]["f_sd"]) == pytest.approx((1.3, 0.05 * 5**0.5), abs=0.004)
    assert results.best.f[0] == pytest.approx(1.3 + 3 * margin, abs=0.005)
    assert nominal["yield"] == pytest.approx({"nominal": 0.25, "best": 0.81}, abs=0.015)
    page = Page.of(results)
    assert len(page.figures["Why allow for the scatter"]) == 3
    assert "nominal optimum best design" in page.sections["The nominal optimum beside the answer"].replace("the ", "")
