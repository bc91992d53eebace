import pandas as pd
import pytest
from searches import TWO, Resumable, model, square
from studies import in_memory

LIFT = "2 * y - (x - 0.4)**2 if y < 0.62 else 0.7 - 0.2 * x"
KEYS = {"model": {"process": "treed"}, "objectives": {"f": "maximise"}}


def test_predictions_keep_a_jump_sharp(tmp_path):
    results = in_memory(tmp_path, model(f"{{'f': {LIFT}}}"), **KEYS, budget=50)
    predicted = results.predict(pd.DataFrame({"x": [0.4, 0.4], "y": [0.59, 0.65]}))
    assert predicted.f.tolist() == pytest.approx([1.18, 0.62], abs=0.005)


@pytest.mark.slow
def test_the_robust_optimum_keeps_its_scatter_clear_of_stall(tmp_path):
    models = model(f"{{'f': {LIFT}}}") + model(f"{{'f': 0.9 * ({LIFT}) + 0.1 * x}}", name="cheap")
    method = {"name": "bayesian", "initial": {"cheap": 40, "dear": 30}, "batch": 2}
    keys = {"variables": square({"uniform": 0.05}), "fidelities": TWO, "method": method, "validate": {}}
    end = Resumable(tmp_path, models, **KEYS, **keys, budget=38).run()
    assert (end.best.x[0], end.best.y[0]) == pytest.approx((0.4, 0.57), abs=0.02)
    assert end.best.f[0] == pytest.approx(2 * end.best.y[0] - 0.05**2 / 3, abs=0.01)
