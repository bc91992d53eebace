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
"""The factor by which measured run times may differ from the stated costs without a warning."""
LEAST_TIMED = 2
"""The shortest run time, in seconds, that is compared with the costs. A shorter run is mostly start-up time."""
GAIN_ON_FINER_MESHES = {
    True: "The gain survives mesh refinement.",
    False: "The gain does not survive mesh refinement.",
    None: "These meshes cannot tell if the gain survives refinement.",
}


def progress_line(index: int, new: pd.DataFrame, ledger: Ledger) -> str:
    runs = ", ".join(f"{amount} {name}" for name, amount in new.fidelity.value_counts(sort=False).items())
    role = f" {new.role.iloc[0]}" if new.role.isin([Role.VALIDATION, Role.MESH]).all() else ""
    statuses = new.status[new.status != Status.OK].value_counts()
    failures = ", ".join(f"{amount} {status}" for status, amount in statuses.items())
    line = f"Round {index}: {runs}{role} run{'s' * (len(new) > 1)}" + (f" ({failures})" if failures else "")
    return " | ".join(filter(None, [line, f"spent {ledger.spent:.4g} of {ledger.study.budget:g}", best_so_far(ledger)]))


def note_progress(ledger: Ledger, folder: Folder) -> Ledger:
    """Write the small file that the progress bar reads. Return the ledger with the outliers that are known so far."""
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
    """State the answer in a sentence or two."""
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


def alternatives(study: Study, summary: Mapping[str, Any]) -> list[str]:
    """Describe the best run if the answer is only predicted, or the model's optimum if the answer was run."""
    openings = {"best_run": "The best run has", "model_optimum": "A design that has not been run is predicted to have"}
    result = summary["result"]
    return [f"{opening} {_described(study, result[key])}." for key, opening in openings.items() if key in result]


def gain_line(study: Study, summary: Mapping[str, Any]) -> str:
    """State what the recommended design gains over the baseline."""
    baseline, clauses = summary.get("baseline", {}), []
    for name, gain in baseline.get("gain", {}).items():
        value, error = abs(gain["value"]), gain["se"]
        notes = [gain["relative"] and f"{abs(gain['relative']):.1%}", value < 2 * error and "within the error"]
        aside = ", ".join(filter(None, notes))
        size = f"{value:.3g}" + f" ± {error:.2g}" * (error > 0) + f" ({aside})" * bool(aside)
        verdict = "better" if gain["value"] > 0 else "worse"
        clauses.append(f"{name} is {f'{verdict} by {size}' if value else 'the same'}")
    which = "Against the baseline" if len(study.objectives) < 2 else "In the recommended design, against the baseline"
    return f"{which}, {' and '.join(clauses)}. {breach_line(study, baseline)}".strip() if clauses else ""


def breach_line(study: Study, baseline: Mapping[str, Any]) -> str:
    """Warn of an infeasible baseline. Under uncertainty, it may be feasible as drawn but not in enough built parts."""
    if baseline["feasible"]:
        return ""
    return f"The baseline itself breaks a constraint{', or does so in too many of its parts' * study.is_uncertain}."


def nominal_line(study: Study, summary: Mapping[str, Any], name_of: Callable[[str], str] = str) -> str:
    """Compare the answer with the nominal optimum, which is the best design if scatter is ignored."""
    if not (nominal := summary.get("nominal")):
        return ""
    (name,) = study.objectives
    ignored, allowed = (values[judged(values, name)] for values in (nominal["values"], summary["result"]["best"]))
    line = f"A design that ignored the scatter would reach {ignored:.5g} in {name_of(name)} as built"
    line += f", against {allowed:.5g}."
    if shares := nominal.get("yield"):
        line += f" Of its parts, {shares['nominal']:.1%} would meet all the constraints, against {shares['best']:.1%}."
    return line


def mesh_lines(summary: Mapping[str, Any], name_of: Callable[[str], str] = str) -> Iterator[str]:
    """State the mesh study's result for each quantity that converges or has a gain. The others get a warning."""
    for name, result in summary.get("mesh_study", {}).items():
        gain = f" {GAIN_ON_FINER_MESHES[result['gain']['survives']]}" if "gain" in result else ""
        if result["order"]:
            index = "" if result["gci"] is None else f", and a grid convergence index of {100 * result['gci']:.2g}%"
            trend = f"tends to {result['extrapolated']:.5g}, with order {result['order']:.2f}{index}"
        else:
            trend = "stays the same" if result["gci"] == 0 else "has no clear limit"
        if result["extrapolated"] is not None or gain:
            yield f"On finer meshes {name_of(name)} {trend}.{gain}"


def cost_warnings(ledger: Ledger) -> Iterator[str]:
    """Warn of each low fidelity whose core time, relative to the highest fidelity's, is far from its `cost`."""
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
                "core time. Correct cost unless it measures something else: the search uses it to share out the budget."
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
    line = f"{checks['inside']} of {checks['ok']} validation runs fell within two standard deviations."
    return f"{line if checks['runs'] else ''} {validation_notes(checks)}".strip()


def validation_notes(checks: Mapping[str, Any]) -> str:
    """Count the validation runs that gave no result, and the designs that needed no new run."""
    failed, reused = checks["runs"] - checks["ok"], len(checks.get("already_run", []))
    notes = [f"Another {failed} gave no result."] if failed else []
    if reused:
        notes.append(f"Validation needed no new run of {count(reused, 'design')}, which the search had already run.")
    return " ".join(notes)


def closing_summary(results: Results, folder: Folder) -> str:
    study, best, summary = results.study, results.best, results.summary
    warnings = [*summary.get("warnings", []), *cost_warnings(results.ledger)]
    lines = [
        f"\n{study.name} has finished: {summary['stopped']}.",
        spending(summary),
        headline(study, best, summary),
        *alternatives(study, summary),
        gain_line(study, summary),
        nominal_line(study, summary),
        validation_line(summary),
        *mesh_lines(summary),
        *(f"Warning: {warning}" for warning in warnings),
        f"  Summary: {folder.summary.resolve()}" if study.is_analysis else f"  Designs: {folder.best_csv.resolve()}",
        f"  Report:  {folder.report.resolve()}\n",
    ]
    return "\n".join(filter(None, lines))
