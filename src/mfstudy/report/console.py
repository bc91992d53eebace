"""The lines that a study prints."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mfstudy import methods
from mfstudy.planning.answer import ONLY_PREDICTED, judged
from mfstudy.store.layout import Folder
from mfstudy.study import observations
from mfstudy.study.schema import Study


def progress_line(study: Study, index: int, new: pd.DataFrame, runs: pd.DataFrame) -> str:
    made = ", ".join(f"{count} {name}" for name, count in new.fidelity.value_counts(sort=False).items())
    kind = " validation" if (new.role == "validation").all() else ""
    trouble = ", ".join(f"{count} {status}" for status, count in new.status.value_counts().items() if status != "ok")
    parts = [
        f"Round {index}: {made}{kind} run{'s' * (len(new) > 1)}" + (f" ({trouble})" if trouble else ""),
        f"spent {observations.spent(study, runs):.4g} of {study.budget:g}",
        best_so_far(study, runs),
    ]
    return " | ".join(filter(None, parts))


def best_so_far(study: Study, runs: pd.DataFrame) -> str:
    """The best value of each objective among the feasible top-fidelity runs. Validation runs only test it."""
    feasible = observations.feasible(study, observations.for_learning(runs))
    if feasible.empty or not study.objectives or study.is_analysis:
        return ""
    best = observations.objectives(study, feasible).min(axis=0) * list(study.signs.values())
    return "best seen: " + ", ".join(f"{name} {value:.5g}" for name, value in zip(study.signs, best, strict=True))


def headline(study: Study, best: pd.DataFrame, summary: Mapping[str, Any]) -> str:
    """The answer in a sentence."""
    if study.is_analysis:
        return methods.presentation(study.method.name).headline(summary["result"])
    if not study.objectives:
        return "The study has no objectives. Its models are fitted and ready to predict."
    if best.empty:
        return "No design meets the constraints. The nearest is in summary.json."
    names = [judged(best, name) for name in study.objectives]
    if len(best) > 1:
        spans = ", ".join(f"{name} {best[name].min():.4g} to {best[name].max():.4g}" for name in names)
        predicted = sum(best.get(ONLY_PREDICTED, []))
        ran = f" {len(best) - predicted} of them ran as drawn; the others are only predicted." * bool(predicted)
        return f"The Pareto set has {len(best)} designs: {spans}.{ran}"
    design = best.iloc[0]
    unchecked = " It has not itself been run." * bool(design.get(ONLY_PREDICTED))
    return f"The best design has {_described(study, design)}.{unchecked}"


def beside(study: Study, summary: Mapping[str, Any]) -> list[str]:
    """The best run beside an answer that is only predicted, or the model's optimum beside one that was run."""
    openings = {"best_run": "The best run has", "model_optimum": "A design that has not been run is predicted to have"}
    result = summary["result"]
    return [f"{opening} {_described(study, result[key])}." for key, opening in openings.items() if key in result]


def _described(study: Study, design: Mapping[str, Any]) -> str:
    names = [judged(design, name) for name in study.objectives]
    errors = {name: f" ± {design[f'{name}_se']:.2g}" if design.get(f"{name}_se", 0) > 0 else "" for name in names}
    values = ", ".join(f"{name} = {design[name]:.5g}{error}" for name, error in errors.items())
    place = ", ".join(f"{name} = {design[name]:.5g}" for name in study.bounds)
    return f"{values}, at {place}" if len(study.bounds) <= 8 else values


def spending(summary: Mapping[str, Any]) -> str:
    runs = ", ".join(f"{count} {name}" for name, count in summary["runs"].items())
    failed = sum(summary["failed"].values())
    return f"Spent {summary['spent']:.4g} of {summary['budget']:g}. Runs: {runs}; {failed or 'none'} without a result."


def validation_line(summary: Mapping[str, Any]) -> str:
    if not (checks := summary.get("validation")):
        return ""
    lost = f" Another {checks['runs'] - checks['ok']} gave no result." if checks["ok"] < checks["runs"] else ""
    return f"{checks['inside']} of {checks['ok']} validation runs fell within two standard deviations.{lost}"


def closing_summary(study: Study, best: pd.DataFrame, summary: Mapping[str, Any], folder: Folder) -> str:
    lines = [
        f"\n{study.name} has finished: {summary['stopped']}.",
        spending(summary),
        headline(study, best, summary),
        *beside(study, summary),
        validation_line(summary),
        *(f"Warning: {warning}" for warning in summary.get("warnings", [])),
        f"  Summary: {folder.summary.resolve()}" if study.is_analysis else f"  Designs: {folder.best_csv.resolve()}",
        f"  Report:  {folder.report.resolve()}\n",
    ]
    return "\n".join(filter(None, lines))
