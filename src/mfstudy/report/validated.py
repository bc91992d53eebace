"""Studies judged by their validation runs, and not by what their own models say."""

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
    """A study's score: the hypervolume of its feasible designs' means or, with one objective, that mean.

    `designs` is as `design_means` gives it. With no feasible design, the figures are NaN.
    """

    designs: pd.DataFrame
    score: float
    claimed: float
    """The score of what the study predicted for the same designs."""
    sign: int
    """1 if a higher score is better, and else -1."""
    errors: Array
    """Draws of the score's error. They are NaN if a design under scatter has only one run."""
    reference: dict[str, float]

    @property
    def se(self) -> float:
        return float(self.errors.std())

    def lead(self, other: "Validated") -> tuple[float, float]:
        """By how much this study is the better, and the standard error. Luck that the two share cancels."""
        return self.sign * (self.score - other.score), float((self.errors - other.errors).std())


def compare(studies: Sequence[Results]) -> list[Validated]:
    """The validated performance of each study, to one reference: a little worse than any feasible design's mean."""
    check_comparable(studies, [results.study.name for results in studies])
    names, signs = list(studies[0].study.signs), np.array(list(studies[0].study.signs.values()))
    tables = [design_means(results) for results in studies]
    means = np.vstack([table[table.feasible][names].to_numpy(float) * signs for table in tables])
    reference = reference_point(means) if len(means) else np.full(len(names), np.nan)
    shared = dict(zip(names, (signs * reference).tolist(), strict=True))

    def score(values: Array) -> float:
        if not values.size or np.isnan(values).any():
            return np.nan
        return pareto.hypervolume(values * signs, reference) if len(names) > 1 else float(values[0, 0])

    found = []
    for results, table in zip(studies, tables, strict=True):
        own, sign = table[table.feasible], 1 if len(names) > 1 else -int(signs[0])
        mean, predicted = (own[[name + end for name in names]].to_numpy(float) for end in ("", "_predicted"))
        seen, draws = score(mean), mean + _errors_of_means(results, own.index, names)
        found.append(Validated(table, seen, score(predicted), sign, np.array(list(map(score, draws))) - seen, shared))
    return found


def design_means(results: Results) -> pd.DataFrame:
    """A row for each design that has a good validation run, by its row in `best`.

    The columns are `runs`; `feasible`, which is whether the means meet the constraints; and for each objective its
    mean <name>, the standard error <name>_se of that, and what the study predicted for those runs, <name>_predicted.
    Where the bounds have cut the runs' scatter, that prediction is for the cut scatter too.
    """
    study, checks, by_design = results.study, _checks(results), _validation_runs(results).groupby(level="design")
    means, errors = by_design.mean(), by_design.sem()
    broken = sum(Quantities(study).violations(means, study.constraints).values(), np.zeros(len(means)))
    table = pd.DataFrame({"runs": by_design.size(), "feasible": broken <= 1e-9})
    for name in study.objectives:
        table[name], table[f"{name}_se"] = means[name], errors[name] if study.is_uncertain else 0.0
        table[f"{name}_predicted"] = checks[checks.quantity == name].groupby("design").expected.first()
    return table


def _validation_runs(results: Results) -> pd.DataFrame:
    """The objectives and constraints of the good runs, indexed by `design` and `run`.

    An objective that needs no solver has its exact mean in every row, as its samples would add only noise.
    """
    study, checks = results.study, _checks(results)
    runs = checks.drop_duplicates("run")
    values = results.ledger.runs_of(runs.case).reindex(columns=list(study.objectives | study.constraints)).astype(float)
    for name in study.objectives.keys() & study.exact:
        values[name] = checks.expected[checks.quantity == name].to_numpy()
    return values.set_axis(pd.MultiIndex.from_frame(runs[["design", "run"]]))


def _checks(results: Results) -> pd.DataFrame:
    """The validation table, with rows for each design that needed no new run because the search had run it."""
    ledger, records = results.ledger, []
    runs = observations.good(
        ledger.runs_of(results.summary.get("validation", {}).get("already_run", [])), ledger.study.top
    )
    for row, i in np.argwhere(ledger.find(results.best, runs)) if len(runs) else ():
        run, design = runs.iloc[i], results.best.iloc[row]
        records += [(-1 - i, row, run.case, name, run[name], design[name], 0, True) for name in ledger.study.objectives]
    return pd.concat([results.validation, validation_table(records)], ignore_index=True)


def _errors_of_means(results: Results, designs: pd.Index, names: list[str]) -> Array:
    """(DRAWS, designs, names), by a multiplier bootstrap.

    A run's weights depend on its number alone. So the draws keep the correlation between objectives, and that
    between studies whose runs had the same scatter.
    """
    errors, runs = np.zeros((DRAWS, len(designs), len(names))), _validation_runs(results)[names]
    for i, design in enumerate(designs if results.study.is_uncertain else []):
        own = runs.loc[design]
        weights = np.column_stack([np.random.default_rng(run).standard_normal(DRAWS) for run in own.index])
        errors[:, i] = weights @ (own - own.mean()).to_numpy() / np.sqrt(len(own) * (len(own) - 1) or np.nan)
    return errors


def reference_point(values: Array) -> Array:
    """A tenth of their range beyond the worst of some values, (n, objectives), of which lower is better."""
    worst, reach = values.max(axis=0), np.ptp(values, axis=0)
    return worst + 0.1 * np.where(reach > 0, reach, np.where(worst != 0, np.abs(worst), 1))


def check_comparable(studies: Sequence[Results], labels: Sequence[str]) -> None:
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
