"""Whatever features a study mixes, each figure of its answer agrees with the closed form."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from mixes import ACCIDENT, EDGE, SCATTER, SD, Mix

import mfstudy

SEEDS, SLOW_SEEDS = (0, 2, 3, 6, 7, 13), (1, 4, 5, 8, 9, 10, 11, 12, 46)
REGRET = {"sample": 0.05, "bayesian": 0.05, "trust_region": 0.05}
"""How far above the optimum an answer may lie. The objective varies by about 0.5. Other methods may have 0.15."""


def test_the_answer_agrees_with_the_closed_form(tmp_path, mix_seed):
    print(mix := Mix(tmp_path, mix_seed))
    results = mfstudy.run_in_memory(mix.study)
    print(results.summary)
    check_runs(mix, results)
    if mix.is_analysis:
        return check_analysis(mix, results.summary["result"])
    truth = Truth(mix)
    check_designs(mix, results, truth)
    check_outliers(mix, results)
    if mix.study.baseline:
        check_gain(mix, results, truth)
    if "mesh study" in mix:
        check_mesh_study(mix, results, truth)
    if "validate" in mix:
        check_validation(results)
    return None


class Truth:
    """Closed forms, written apart from the solver's. A design may hold arrays."""

    def __init__(self, mix):
        self.mix, self.load = mix, 2 * ("conditions" in mix)
        self.factor, self.sign = 1 + ("derived" in mix), -1 if "maximise" in mix else 1
        self.mesh_error = 0.04 * ("mesh study" in mix)
        self.spread = SCATTER**2 * len({"scatter", "uncertain"} & mix.features)
        """What averaging over the scatter adds to f."""

    def f(self, design):
        mix, x, y = self.mix, design["x"], design["y"]
        mean_load = self.load / self.factor
        rest = {"p": 0.1, "q": 0, "r": 0.05}[design.get("k", "q")] + 0.01 * (design.get("n", 3) - 3) ** 2
        return 1 + (x - mix.a) ** 2 + (y - mix.b) ** 2 + 0.1 * mean_load * x + rest + self.spread + self.mesh_error

    def objective(self, f):
        return self.factor * (f if self.sign > 0 else 3 - f)

    def excess(self, design):
        """By how much the design breaks its constraints, which must hold for 95% of parts."""
        mix, x, y = self.mix, design["x"], design["y"]
        margin, excess = 1.645 * SCATTER * ("scatter" in mix), 0 * x
        if "constraint" in mix:
            excess = np.maximum(excess, x + y + 0.05 * self.load + margin - (mix.a + mix.b - 0.1))
        return np.maximum(excess, y - 0.5 * (x - margin) - 0.3) if "exact constraint" in mix else excess

    def least_f(self):
        x, y = np.meshgrid(np.linspace(0, 1, 501), np.linspace(0.1, EDGE, 351))
        return self.f({"x": x, "y": y})[self.excess({"x": x, "y": y}) <= 0].min()


def check_runs(mix, results):
    """Each case has the solver's own result, none is made twice, and the budget holds."""
    study, cases = mix.study, results.ledger.cases.query("role != 'data' and status != 'invalid'")
    for case in cases.to_dict("records"):
        design = {name: case[name] for name in study.inputs} | study.conditions.get(case.get("condition"), {})
        design |= {"cells": case["mesh"]} if pd.notna(case.get("mesh")) else {}
        fails = design["y"] > study.fixed.get("edge", np.inf) and design.get("load", 2) == 2
        assert case["status"] == ("failed" if fails else "ok")
        assert fails or case["f"] == mix.solve(design, case["fidelity"])["f"]
    assert not cases.case.duplicated().any()
    spent = cases.query("role == 'search'").fidelity.map({"high": 1, "low": 0.2}).sum()
    assert results.summary["spent"] == pytest.approx(spent)
    assert spent <= study.budget + 1e-9


def allowed_error(mix, standard_error):
    """A run's own value is exact. A prediction has its error, and an average of neighbours or nodes has none."""
    if not mix.study.is_uncertain and not standard_error:
        return 1e-9
    return 4 * np.nan_to_num(standard_error) + (0.03 if mix.method == "subset" else 0.005)


def check_designs(mix, results, truth):
    assert results.summary["result"]["feasible"]
    for design in results.best.to_dict("records"):
        error = allowed_error(mix, design[f"{mix.objective}_se"] / truth.factor) * truth.factor
        error += 0.01 * bool(design.get("only_predicted"))
        assert design[mix.objective] == pytest.approx(truth.objective(truth.f(design)), abs=error)
        is_exact = not mix.study.is_uncertain and not design.get("only_predicted")
        assert truth.excess(design) <= (1e-6 if is_exact else 0.02)
        assert all(low <= design[name] <= high for name, (low, high) in mix.study.bounds.items())
    assert truth.f(results.best.iloc[0]) - truth.least_f() <= REGRET.get(mix.method, 0.15)


def check_outliers(mix, results):
    """The accident is named by the case that gave it, and no sound run is."""
    cases = results.ledger.cases
    wild = set(cases.case[(cases.f.abs() == 1e5) & (cases.role != "mesh")])
    assert {outlier["case"] for outlier in results.summary.get("outliers", [])} == wild
    assert all(case in " ".join(results.summary["warnings"]) for case in wild)


def check_gain(mix, results, truth):
    baseline = results.summary["baseline"]
    gain, before = baseline["gain"][mix.objective], truth.f(baseline["design"])
    error = allowed_error(mix, gain["se"] / truth.factor) * truth.factor
    gains = [truth.factor * (before - truth.f(design)) for design in results.best.to_dict("records")]
    assert min(abs(gain["value"] - true_gain) for true_gain in gains) <= error
    if "unlucky baseline" in mix:
        assert baseline["case"] is None
    else:
        run = results.observations.set_index("case").loc[baseline["case"]]
        assert (run.fidelity, dict(run[list(baseline["design"])])) == ("high", baseline["design"])
    if not 0 < truth.excess(baseline["design"]) < 0.05:
        assert baseline["feasible"] == (truth.excess(baseline["design"]) == 0)


def check_mesh_study(mix, results, truth):
    """Its designs run as drawn, and the mesh's error is of second order."""
    finding, removed = results.summary["mesh_study"][mix.objective], truth.spread + truth.mesh_error
    limits = [truth.objective(truth.f(design) - removed) for design in results.best.to_dict("records")]
    assert finding["order"] == pytest.approx(2, abs=1e-3)
    assert min(abs(finding["extrapolated"] - limit) for limit in limits) < 1e-6
    if "baseline" in finding and mix.study.baseline.items() >= ACCIDENT.items():
        assert finding["baseline"]["extrapolated"] is None
        assert finding["gain"]["survives"] is None


def check_validation(results):
    """Each row of the table is of a case that gave its value, and a run of the search is no test of itself."""
    cases, summary = results.ledger.cases.set_index("case"), results.summary["validation"]
    for row in results.validation.itertuples():
        assert cases.role[row.case] == "validation" or results.study.is_uncertain
        output, _, condition = row.quantity.partition("_")
        if output != "merit":
            assert (row.value, condition) == (cases[output][row.case], cases.loc[row.case].get("condition", ""))
    assert summary["runs"] or summary["already_run"]


def check_analysis(mix, result):
    """The response is x + y + 0.05 load."""
    mean, sd = 1 + 0.1 * ("conditions" in mix), SD * (3 if mix.study.correlations else 2) ** 0.5
    if mix.method == "reliability":
        assert result["probability"] == pytest.approx(1 - NormalDist(mean, sd).cdf(1.25), rel=0.1)
    elif mix.method == "chaos":
        assert [result[mix.response][key] for key in ("mean", "sd")] == pytest.approx([mean, sd], rel=0.01)
    elif mix.method == "evidence":
        assert [result[mix.response][key] for key in ("min", "max")] == pytest.approx(
            [mean - 0.2, mean + 0.2], abs=0.005
        )
    else:  # the conjugate update by one measurement of 1.1, with an error of 0.05
        gain = sd**2 / 2 / (sd**2 + 0.05**2)
        expected = [0.5 + gain * (1.1 - mean), (SD**2 - gain * sd**2 / 2) ** 0.5]
        assert [result["posterior"]["y"][key] for key in ("mean", "sd")] == pytest.approx(expected, abs=0.01)
