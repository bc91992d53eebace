"""The CFD studies of Ellison (2021), judged from their results folders."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.reproduce.claims import Claim
from mfstudy import open_results
from mfstudy.algorithms.optimisation.pareto import nondominated
from mfstudy.answer.results import Results
from mfstudy.report import validated
from mfstudy.runs import observations
from mfstudy.text import count

STUDIES = {
    "Ribbed duct (Ellison 5.4.2)": ("ribbed-duct", "ribbed-duct-single", "ribbed-duct-defaults"),
    "Aerofoil, MF-RGPE (5.4.2)": ("aerofoil-thesis", "aerofoil-single", "aerofoil-defaults"),
}
"""The thesis's method, the high-fidelity solver alone, and our defaults, all on one budget."""


def claims(folder: Path) -> Iterator[Claim]:
    for title, names in STUDIES.items():
        studies = [_finished(folder / name) for name in names]
        yield _two_fidelities_win(title, studies)
        yield _all_inside(studies[0])
        yield _adaptive_runs_lead(studies[0])
    subset = _finished(folder / "aerofoil-subset")
    yield _xfoil_is_hopeful("Aerofoil, MF-RSS (3.4.3)", subset)
    yield _stays_robust(subset)


def _finished(path: Path) -> Results:
    if not (results := open_results(path)).summary["stopped"]:
        raise ValueError(f"{path} has not finished.")
    return results


def _two_fidelities_win(title: str, studies: list[Results]) -> Claim:
    """It agrees if the validated hypervolume is the greater by two standard errors."""
    thesis, single, defaults = validated.compare(studies)
    (lead, error), (own_lead, own_error) = (np.divide(own.lead(single), single.score) for own in (thesis, defaults))
    ours = (
        f"Its validated hypervolume is {lead:+.1%} ± {error:.1%}. With our defaults, {own_lead:+.1%} ± {own_error:.1%}"
    )
    return Claim(title, "Two fidelities give a better front than one, at equal cost", ours, lead > 2 * error)


def _all_inside(results: Results) -> Claim:
    checks = results.summary["validation"]
    ours = f"{checks['inside']} of {checks['ok']} do"
    ours += f"; {checks['runs'] - checks['ok']} gave no result" * (checks["ok"] < checks["runs"])
    return Claim("", "All 20 validation runs lie within 2 standard deviations", ours, checks["inside"] == checks["ok"])


def _adaptive_runs_lead(results: Results) -> Claim:
    """It agrees if an adaptive run is the likelier to be on the front of all high-fidelity runs."""
    study, searched = results.study, results.observations.query("role == 'search'")
    last_initial = searched["round"][searched.fidelity == study.top].nsmallest(study.method.initial[study.top]).max()
    runs = observations.feasible(study, searched)
    on_front = nondominated(observations.objectives(study, runs))
    is_adaptive = (runs["round"] > last_initial).to_numpy()
    later, first = on_front[is_adaptive], on_front[~is_adaptive]
    ours = f"{later.sum()} of {len(later)} are on the front of all high-fidelity runs"
    ours += f", against {first.sum()} of {len(first)}"
    return Claim("", "The adaptive runs are better than the first ones", ours, later.mean() > first.mean())


def _xfoil_is_hopeful(title: str, results: Results) -> Claim:
    study = results.study
    low, high = (observations.good(results.observations, name).set_index(study.inputs) for name in study.levels)
    excess = (low.lift_to_drag / high.lift_to_drag).dropna() - 1
    ours = f"It does at {(excess > 0).sum()} of the {len(excess)} designs that both ran, by {excess.median():.0%}"
    return Claim(title, "XFOIL overstates lift over drag", ours, excess.median() > 0)


def _stays_robust(results: Results) -> Claim:
    """It agrees if no validation run falls a tenth short of its design's lift over drag."""
    checks = results.validation.query("quantity == 'lift_to_drag'")
    shortfall = (1 - checks.value / checks.expected).max()
    ours = f"The worst of {count(len(checks), 'validation run')} is {shortfall:.1%} short in lift over drag"
    return Claim("", "The final designs' neighbours do about as well as they do", ours, shortfall < 0.1)
