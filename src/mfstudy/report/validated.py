"""Score studies by their validation runs, and not by their models' predictions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfstudy.algorithms.optimisation import pareto
from mfstudy.answer.results import Results, validation_table
from mfstudy.arrays import Array
from mfstudy.drawing import words
from mfstudy.errors import StudyError
from mfstudy.runs import observations
from mfstudy.study.code.quantities import Quantities

DRAWS = 500


@dataclass(frozen=True, eq=False)
class Validated:
    """A study's score: the hypervolume of its feasible designs' means. With one objective, the score is that mean.

    `designs` is the table from `_design_means`. If no design is feasible, the scores are NaN.
    """

    designs: pd.DataFrame
    score: float
    predicted_score: float
    """The score of what the study predicted for the same designs."""
    sign: int
    """1 if a higher score is better, and otherwise -1."""
    errors: Array
    """Bootstrap draws of the score's error. They are NaN if a design under scatter has only one run."""
    reference: dict[str, float]

    @property
    def se(self) -> float:
        return float(self.errors.std())

    def lead(self, other: "Validated") -> tuple[float, float]:
        """Return this study's lead over another, and its paired standard error, in which shared scatter cancels."""
        return self.sign * (self.score - other.score), float((self.errors - other.errors).std())


def compare(studies: Sequence[Results], labels: Sequence[str] = ()) -> list[Validated]:
    """Score the studies from a shared reference point. An error names a study by its label, or else by its name."""
    _check_comparable(studies, labels or [results.study.name for results in studies])
    names, signs = list(studies[0].study.signs), np.array(list(studies[0].study.signs.values()))
    tables = [_design_means(results) for results in studies]
    means = np.vstack([table[table.feasible][names].to_numpy(float) * signs for table in tables])
    reference = reference_point(means) if len(means) else np.full(len(names), np.nan)
    shared = dict(zip(names, (signs * reference).tolist(), strict=True))

    def score(values: Array) -> float:
        if not values.size or np.isnan(values).any():
            return np.nan
        return pareto.hypervolume(values * signs, reference) if len(names) > 1 else float(values[0, 0])

    scores, sign = [], 1 if len(names) > 1 else -int(signs[0])
    for results, table in zip(studies, tables, strict=True):
        feasible = table[table.feasible]
        mean, predicted = (feasible[[name + end for name in names]].to_numpy(float) for end in ("", "_predicted"))
        draws = np.array([score(mean + errors) for errors in _errors_of_means(results, feasible.index, names)])
        scores.append(Validated(table, score(mean), score(predicted), sign, draws - score(mean), shared))
    return scores


def _design_means(results: Results) -> pd.DataFrame:
    """Return a row for each design that has a good validation run, indexed by its row in `best`.

    The columns are `runs`, `feasible` (whether the means meet the constraints), and for each objective its mean <name>,
    <name>_se and <name>_predicted. If the bounds truncated the runs' scatter, the prediction is for that scatter too.
    """
    study, checks, by_design = results.study, _checks(results), _validation_runs(results).groupby(level="design")
    means, errors = by_design.mean(), by_design.sem()
    violation = sum(Quantities(study).violations(means, study.constraints).values(), np.zeros(len(means)))
    table = pd.DataFrame({"runs": by_design.size(), "feasible": violation <= 1e-9})
    for name in study.objectives:
        table[name], table[f"{name}_se"] = means[name], errors[name] if study.is_uncertain else 0.0
        table[f"{name}_predicted"] = checks[checks.quantity == name].groupby("design").expected.first()
    return table


def _validation_runs(results: Results) -> pd.DataFrame:
    """Return the objectives and constraints of the good validation runs, indexed by `design` and `run`.

    An objective that needs no solver has its exact mean in every row, as its samples would add only noise.
    """
    study, checks = results.study, _checks(results)
    runs = checks.drop_duplicates("run")
    values = results.ledger.runs_of(runs.case).reindex(columns=list(study.objectives | study.constraints)).astype(float)
    for name in study.objectives.keys() & study.exact:
        values[name] = checks.expected[checks.quantity == name].to_numpy()
    return values.set_axis(pd.MultiIndex.from_frame(runs[["design", "run"]]))


def _checks(results: Results) -> pd.DataFrame:
    """Return the validation table, with added rows for the designs that the search had already run."""
    ledger, records = results.ledger, []
    cases = results.summary.get("validation", {}).get("already_run", [])
    runs = observations.good(ledger.runs_of(cases), ledger.study.top)
    for row, i in np.argwhere(ledger.find(results.best, runs)) if len(runs) else ():
        run, design = runs.iloc[i], results.best.iloc[row]
        records += [(-1 - i, row, run.case, name, run[name], design[name], 0, True) for name in ledger.study.objectives]
    return pd.concat([results.validation, validation_table(records)], ignore_index=True)


def _errors_of_means(results: Results, designs: pd.Index, names: list[str]) -> Array:
    """Draw errors of the designs' means, (DRAWS, designs, names), by a multiplier bootstrap.

    A run's weights depend only on its number. So the draws keep the correlation between objectives, and between
    studies whose runs had the same scatter.
    """
    errors, runs = np.zeros((DRAWS, len(designs), len(names))), _validation_runs(results)[names]
    for i, design in enumerate(designs if results.study.is_uncertain else []):
        values = runs.loc[design]
        weights = np.column_stack([np.random.default_rng(run).standard_normal(DRAWS) for run in values.index])
        deviations = (values - values.mean()).to_numpy()
        errors[:, i] = weights @ deviations / np.sqrt(len(values) * (len(values) - 1) or np.nan)
    return errors


def reference_point(values: Array) -> Array:
    """Return the point a tenth of their range beyond the worst of `values`, (n, objectives), where lower is better."""
    worst, reach = values.max(axis=0), np.ptp(values, axis=0)
    return worst + 0.1 * np.where(reach > 0, reach, np.where(worst != 0, np.abs(worst), 1))


def _check_comparable(studies: Sequence[Results], labels: Sequence[str]) -> None:
    first = studies[0].study
    for results, label in zip(studies, labels, strict=True):
        study = results.study
        if study.is_analysis or not study.objectives:
            kind = f"is an analysis ({study.method.name})" if study.is_analysis else "has no objectives"
            raise StudyError(f"{label} {kind}, so it has no designs to compare. Report on it alone.")
        if study.signs != first.signs:
            raise StudyError(
                f"{labels[0]} is to {words.goals(first)}, and {label} to {words.goals(study)}. "
                "Only studies with the same objectives can be compared. Report on each alone."
            )
