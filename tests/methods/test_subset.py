import numpy as np
import pytest
from scipy.stats import norm
from searches import Resumable, model, square
from studies import in_memory

SUBSET = {"name": "subset", "samples": 100}
FRONT = {"f": "minimise", "x": "minimise"}


@pytest.mark.slow
def test_the_robust_front_has_true_averages_and_outlasts_a_small_rise_in_budget(tmp_path):
    keys = {"variables": square({"uniform": 0.05}), "objectives": FRONT, "validate": {"designs": 3, "runs": 10}}
    folder = Resumable(tmp_path, model("{'f': (1 - x)**2 + 4 * (y - 0.5)**2}"), method=SUBSET, budget=900, **keys)
    for end in (folder.run(), folder.run(budget=905)):
        best = end.best
        assert len(best) >= 25
        assert best[["x", "y"]].stack().between(0.05 - 1e-12, 0.95 + 1e-12).all()
        truth = (1 - best.x) ** 2 + 4 * (best.y - 0.5) ** 2 + 5 * 0.05**2 / 3
        assert best.f.to_numpy() == pytest.approx(truth, abs=3e-3)
        assert np.median(np.abs(best.y - 0.5)) < 0.05
        assert best.x_sd.to_numpy() == pytest.approx(0.05 / 3**0.5)
        assert end.summary["validation"]["inside"] >= 24


@pytest.mark.parametrize(
    ("scatter", "margin"),
    [({"uniform": 0.05}, 0.1), pytest.param({"normal": 0.05}, norm.ppf(0.95) * 0.05 * 2**0.5, marks=pytest.mark.slow)],
)
def test_a_constraint_holds_under_scatter(tmp_path, scatter, margin):
    keys = {"variables": square(scatter), "constraints": {"g": {"min": 0.8}}, "method": SUBSET, "budget": 450}
    best = in_memory(tmp_path, model("{'f': x**2 + y**2, 'g': x + y}"), **keys).best
    assert 0.8 + margin - 0.002 < best.x[0] + best.y[0] < 0.8 + margin + 0.03


@pytest.mark.parametrize("scatter", [None, pytest.param({"normal": 0.02}, marks=pytest.mark.slow)])
def test_three_fidelities_run_in_turn_and_the_dearest_decides(tmp_path, scatter):
    shifts = {"low": 0.36, "mid": 0.33, "dear": 0.3}
    models = "".join(model(f"{{'f': (x - {at})**2 + (y - 0.6)**2}}", name=name) for name, at in shifts.items())
    fidelities = {name: {"cost": 2**i, "python": f"models.py:{name}"} for i, name in enumerate(shifts)}
    results = in_memory(tmp_path, models, variables=square(scatter), fidelities=fidelities, method=SUBSET, budget=400)
    assert results.observations.fidelity.map(list(shifts).index).is_monotonic_increasing
    assert results.observations.fidelity.nunique() == 3
    assert (results.best.x[0], results.best.y[0]) == pytest.approx((0.3, 0.6), abs=0.025)
