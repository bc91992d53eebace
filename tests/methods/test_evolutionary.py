import numpy as np
import pytest
from searches import TWO, Resumable, model, square
from studies import in_memory

from mfstudy.modelling import models

NAME = {"name": "evolutionary"}
WAVES = """
from math import cos
def dear(case):
    return {"f": sum((x - 0.1 * i) ** 2 + 0.02 * (1 - cos(20 * (x - 0.1 * i))) for i, x in enumerate(case.values()))}
"""


@pytest.mark.slow
def test_the_model_beats_the_plain_search_and_is_refitted_after_each_growth_by_two_fifths(tmp_path, monkeypatch):
    sizes, fit = [], models._fit

    def counted(ledger, *arguments):
        sizes.append(len(ledger.runs))
        return fit(ledger, *arguments)

    monkeypatch.setattr(models, "_fit", counted)
    keys = {"variables": {f"x{i}": {"bounds": [0, 1]} for i in range(8)}, "budget": 150}
    plain = in_memory(tmp_path, WAVES, method=NAME | {"tolerance": 0}, **keys)
    assert sizes == []
    gated = in_memory(tmp_path, WAVES, method=NAME, **keys)
    assert gated.best.f[0] < 0.86 * plain.best.f[0]
    ends, expected = gated.observations.groupby("round").size().cumsum().tolist()[:-1], [15]
    for end in ends:
        expected += [end] * (end > 1.4 * expected[-1])
    assert sizes == [*expected, len(gated.observations)]  # the last is for the answer and the Sobol indices
    assert len(sizes) < len(ends)


def test_under_scatter_it_gives_the_front_of_the_averages_from_two_fidelities(tmp_path):
    f = "(1 - x)**2 + (y - 0.5)**2"
    folder = Resumable(
        tmp_path,
        model(f"{{'f': {f}}}") + model(f"{{'f': 0.8 * ({f}) + y}}", name="cheap"),
        variables=square({"uniform": 0.1}),
        fidelities=TWO,
        objectives={"f": "minimise", "x": "minimise"},
        method=NAME,
        budget=25,
    )
    end = folder.run()
    assert end.summary["runs"] == {"cheap": 50, "dear": 20}
    assert np.ptp(end.best.x) > 0.75
    assert end.best.f.to_numpy() == pytest.approx((1 - end.best.x) ** 2 + 2 * 0.1**2 / 3, abs=3e-3)
