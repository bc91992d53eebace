"""The lines that a study prints."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from mfstudy import methods
from mfstudy.answer import outliers
from mfstudy.answer.designs import ONLY_PREDICTED, judged
from mfstudy.answer.results import Results
from mfstudy.planning.protocol import as_record
from mfstudy.runs import observations
from mfstudy.runs.ledger import Ledger
from mfstudy.runs.state import Role, Status
from mfstudy.runs.stored import latest_fit
from mfstudy.store.files import write_json
from mfstudy.store.layout import Folder
from mfstudy.study.schema import Study
from mfstudy.text import count, shown

COST_TOLERANCE = 3
"""The factor by which measured times may differ from the costs."""
LEAST_TIMED = 2
"""Seconds. A quicker solver's time is mostly that of starting it."""
REFINED = {
    True: "The gain survives mesh refinement.",
    False: "The gain does not survive mesh refinement.",
    None: "These meshes cannot tell if the gain survives refinement.",
}


def progress_line(index: int, new: pd.DataFrame, ledger: Ledger) -> str:
    made = ", ".join(f"{amount} {name}" for name, amount in new.fidelity.value_counts(sort=False).items())
    kind = f" {new.role.iloc[0]}" if new.role.isin([Role.VALIDATION, Role.MESH]).all() else ""
    statuses = new.status[new.status != Status.OK].value_counts()
    trouble = ", ".join(f"{amount} {status}" for status, amount in statuses.items())
    parts = [
        f"Round {index}: {made}{kind} run{'s' * (len(new) > 1)}" + (f" ({trouble})" if trouble else ""),
        f"spent {ledger.spent:.4g} of {ledger.study.budget:g}",
        best_so_far(ledger),
    ]
    return " | ".join(filter(None, parts))


def note_progress(ledger: Ledger, folder: Folder) -> Ledger:
    """Leave what the live bar shows, so that it need not read the tables. Gives the ledger with its known outliers."""
    ledger = outliers.known_so_far(ledger, latest_fit(folder))
    write_json(folder.progress, {"spent": ledger.spent, "best": best_so_far(ledger)})
    return ledger


def best_seen(ledger: Ledger) -> dict[str, float]:
    """The best value of each objective among the trusted top-fidelity runs that meet the constraints."""
    study, feasible = ledger.study, observations.feasible(ledger.study, ledger.trusted)
    signs = {} if feasible.empty or study.is_analysis else study.signs
    return {name: float(sign * (sign * feasible[name]).min()) for name, sign in signs.items()}


def best_so_far(ledger: Ledger) -> str:
    values = ", ".join(f"{name} {value:.5g}" for name, value in best_seen(ledger).items())
    return f"best seen: {values}" if values else ""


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
    design = as_record(best)
    unchecked = " It has not itself been run." * bool(design.get(ONLY_PREDICTED))
    return f"The best design has {_described(study, design)}.{unchecked}"


def beside(study: Study, summary: Mapping[str, Any]) -> list[str]:
    """The best run beside an answer that is only predicted, or the model's optimum beside one that was run."""
    openings = {"best_run": "The best run has", "model_optimum": "A design that has not been run is predicted to have"}
    result = summary["result"]
    return [f"{opening} {_described(study, result[key])}." for key, opening in openings.items() if key in result]


def gain_line(study: Study, summary: Mapping[str, Any], name_of: Callable[[str], str] = str) -> str:
    """What the recommended design gains over the baseline."""
    baseline, clauses = summary.get("baseline", {}), []
    for name, gain in baseline.get("gain", {}).items():
        value, error = abs(gain["value"]), gain["se"]
        notes = [gain["relative"] and f"{abs(gain['relative']):.1%}", value < 2 * error and "within the error"]
        aside = ", ".join(filter(None, notes))
        size = f"{value:.3g}" + f" ± {error:.2g}" * (error > 0) + f" ({aside})" * bool(aside)
        verdict = "better" if gain["value"] > 0 else "worse"
        clauses.append(f"{name_of(name)} is {f'{verdict} by {size}' if value else 'the same'}")
    which = "Against the baseline" if len(study.objectives) < 2 else "In the recommended design, against the baseline"
    return f"{which}, {' and '.join(clauses)}. {breach_line(study, baseline)}".strip() if clauses else ""


def breach_line(study: Study, baseline: Mapping[str, Any]) -> str:
    """Under uncertainty, a baseline that meets its constraints as drawn may not meet them often enough."""
    if baseline["feasible"]:
        return ""
    return f"The baseline itself breaks a constraint{', or does so in too many of its parts' * study.is_uncertain}."


def nominal_line(study: Study, summary: Mapping[str, Any], name_of: Callable[[str], str] = str) -> str:
    """What ignoring the scatter would have given."""
    if not (nominal := summary.get("nominal")):
        return ""
    (name,) = study.objectives
    theirs, ours = (own[judged(own, name)] for own in (nominal["values"], summary["result"]["best"]))
    line = (
        f"A design that ignored the scatter would reach {theirs:.5g} in {name_of(name)} as built, against {ours:.5g}."
    )
    if shares := nominal.get("yield"):
        line += f" Of its parts, {shares['nominal']:.1%} would meet all the constraints, against {shares['best']:.1%}."
    return line


def mesh_lines(summary: Mapping[str, Any], name_of: Callable[[str], str] = str) -> Iterator[str]:
    """For the quantities that converge. The others have a warning."""
    for name, own in summary.get("mesh_study", {}).items():
        gain = f" {REFINED[own['gain']['survives']]}" if "gain" in own else ""
        if own["order"]:
            index = f", and a grid convergence index of {100 * own['gci']:.2g}%" if own["gci"] is not None else ""
            trend = f"tends to {own['extrapolated']:.5g}, with order {own['order']:.2f}{index}"
            yield f"On finer meshes {name_of(name)} {trend}.{gain}"
        elif own["extrapolated"] is not None or gain:
            trend = "stays the same" if own["gci"] == 0 else "has no clear limit"
            yield f"On finer meshes {name_of(name)} {trend}.{gain}"


def cost_warnings(ledger: Ledger) -> Iterator[str]:
    """Where the core time of a low fidelity, against that of the highest, is far from what `cost` says."""
    study, cases = ledger.study, ledger.cases[ledger.cases.role == Role.SEARCH]

    def core_seconds(name: str) -> float:
        timed, resources = observations.good(cases, name), study.fidelities[name].resources
        is_timed = len(timed) >= 3 and not study.fidelities[name].manual
        return timed.seconds.median() * resources.threads * resources.ranks if is_timed else float("nan")

    top = core_seconds(study.top)
    for name in study.low_fidelities if top >= LEAST_TIMED else ():
        stated, measured = 1 / study.cost(name), top / max(core_seconds(name), 1e-3)
        if max(stated / measured, measured / stated) > COST_TOLERANCE:
            yield (
                f"By cost, a run of {study.top} is worth {stated:.3g} of {name}, but it takes {measured:.3g} times the "
                "core time. Unless cost stands for something else, correct it: the search spends the budget by it."
            )


def _described(study: Study, design: Mapping[str, Any]) -> str:
    names = [judged(design, name) for name in study.objectives]
    errors = {name: f" ± {design[f'{name}_se']:.2g}" if design.get(f"{name}_se", 0) > 0 else "" for name in names}
    values = ", ".join(f"{name} = {design[name]:.5g}{error}" for name, error in errors.items())
    place = ", ".join(f"{name} = {shown(design[name], 5)}" for name in study.chosen)
    return f"{values}, at {place}" if len(study.chosen) <= 8 else values


def spending(summary: Mapping[str, Any]) -> str:
    runs = ", ".join(f"{amount} {name}" for name, amount in summary["runs"].items())
    failed = sum(summary["failed"].values())
    return f"Spent {summary['spent']:.4g} of {summary['budget']:g}. Runs: {runs}; {failed or 'none'} without a result."


def validation_line(summary: Mapping[str, Any]) -> str:
    if not (checks := summary.get("validation")):
        return ""
    lost = f" Another {checks['runs'] - checks['ok']} gave no result." if checks["ok"] < checks["runs"] else ""
    line = f"{checks['inside']} of {checks['ok']} validation runs fell within two standard deviations.{lost}"
    return f"{line if checks['runs'] else ''} {already_run_line(checks)}".strip()


def already_run_line(checks: Mapping[str, Any]) -> str:
    if not (cases := checks.get("already_run")):
        return ""
    return f"The search had itself run {count(len(cases), 'design')} of those to validate, so no new run was needed."


def closing_summary(results: Results, folder: Folder) -> str:
    study, best, summary = results.study, results.best, results.summary
    warnings = [*summary.get("warnings", []), *cost_warnings(results.ledger)]
    lines = [
        f"\n{study.name} has finished: {summary['stopped']}.",
        spending(summary),
        headline(study, best, summary),
        *beside(study, summary),
        gain_line(study, summary),
        nominal_line(study, summary),
        validation_line(summary),
        *mesh_lines(summary),
        *(f"Warning: {warning}" for warning in warnings),
        f"  Summary: {folder.summary.resolve()}" if study.is_analysis else f"  Designs: {folder.best_csv.resolve()}",
        f"  Report:  {folder.report.resolve()}\n",
    ]
    return "\n".join(filter(None, lines))
