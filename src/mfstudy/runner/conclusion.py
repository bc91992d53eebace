"""A finished study's answer, with its validation, its checks and its summary."""

from collections.abc import Iterator

from mfstudy.answer import baseline, cautions, diagnosis, mesh, nominal, outliers, sensitivity, validation
from mfstudy.answer.results import Results
from mfstudy.modelling import models
from mfstudy.modelling.predictor import Predictor
from mfstudy.runner.progress import CONCLUDE, Progress
from mfstudy.store.layout import FORMAT


def conclude(now: Progress) -> Results:
    """Build the results of a finished study. `now.state` must come from the proposal that ended it."""
    study, answer, best, final = now.study, now.answer, now.best, now.final_predictor
    ledger, checks = final.ledger, None
    summary = {"format": FORMAT, **ledger.summary(), "stopped": now.state["stopped"], "result": answer.result}
    warnings = [*answer.warnings, *_unpaid_designs(now)]
    if study.baseline:
        summary["baseline"], of_baseline = baseline.compare(now.context(CONCLUDE), best)
        warnings += of_baseline
    if study.method.refits_each_round and (ignoring_scatter := nominal.compare(now.context(CONCLUDE), best)):
        summary["nominal"] = ignoring_scatter
    if (planned := now.checked("validation")) and planned["rows"]:
        predictor = final if final.models else Predictor(study, models.build(ledger, now.objectives_fit), ledger)
        checks, summary["validation"], of_validation = validation.judge(predictor, answer.best, planned)
        warnings += of_validation
    if study.mesh_study and (refined := now.checked("mesh")):
        summary["mesh_study"] = mesh.summary(ledger, study.mesh_study, refined["designs"])
        warnings += mesh.warnings(study, study.mesh_study, summary["mesh_study"])
    if study.method.refits_each_round:
        summary |= diagnosis.summary(ledger, final.models)
    if final.models:
        summary["sensitivity"] = sensitivity.summary(study, final.models)
    if left_out := outliers.listing(final):
        summary["outliers"] = left_out
    of_runs = [*cautions.of_runs(ledger), *outliers.warnings(study, left_out)]
    summary["warnings"] = [*of_runs, *warnings, *summary.get("warnings", []), *now.state.get("warnings", [])]
    fitted = now.final_fit if final.models else {}  # else the first prediction fits them
    return Results(now.ledger, best, summary, fitted, answer.samples, checks)


def _unpaid_designs(now: Progress) -> Iterator[str]:
    wanted, _ = now.given.outstanding(now.ledger, now.state.get("given", []))
    if count := sum(row["fidelity"] == now.study.top for row in wanted.values()):
        yield f"The budget did not pay for {count} of your own designs. Raise it to run them."
