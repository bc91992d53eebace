"""The decisions of a study, with no files and no solvers. Snakemake and the in-memory runner both come here."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mfstudy import methods
from mfstudy.arrays import Array
from mfstudy.errors import StudyError
from mfstudy.modelling import cautions, diagnosis, models, sensitivity
from mfstudy.modelling.model import Model
from mfstudy.modelling.predictor import Predictor
from mfstudy.planning import validation
from mfstudy.planning.answer import marked
from mfstudy.planning.protocol import Answer, Context, Finish
from mfstudy.store.layout import FORMAT
from mfstudy.study import observations
from mfstudy.study.schema import Study
from mfstudy.study.sheet import Sheet
from mfstudy.study.space import Space
from mfstudy.text import digest

_PROPOSE, _CONCLUDE, _VALIDATE = range(3)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A round's runs, with `fidelity`, `role` and the design. None ends the study, and the state says why."""

    runs: pd.DataFrame
    state: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Conclusion:
    best: pd.DataFrame
    validation: pd.DataFrame
    summary: dict[str, Any]
    samples: pd.DataFrame


def fit(study: Study, runs: pd.DataFrame) -> models.Fitted:
    """The models that the method needs for its next round."""
    return models.fit(study, runs, study.modelled if study.method.refits_each_round else [])


@dataclass(frozen=True, eq=False)
class Progress:
    """A study between two rounds: its observations, its fitted models and the state of its last proposal."""

    study: Study
    runs: pd.DataFrame
    fitted: models.Fitted
    state: Mapping[str, Any]
    tables: Mapping[str, Sheet] = field(default_factory=dict)
    stopped: str | None = None
    """Why the study ended, if it has an answer that still stands. Its method is then not asked again."""
    say: Callable[[str], None] = lambda _: None
    """Shows a warning to the user."""

    def propose(self, retry: Collection[str] = ()) -> Proposal:
        """The cases in `retry` come first, if there are any."""
        if len(again := self.runs[self.runs.case.isin(retry)]):
            return Proposal(again[["fidelity", "role", *self.study.inputs]], {**self._carried, "retry": True})
        if self.stopped:
            return Proposal(self._table({}, "search"), {**self._carried, "stopped": self.stopped})
        name, context = self.study.method.name, self._context(_PROPOSE)
        plan = methods.search(name).propose(context)
        warnings = list(self.state.get("warnings", []))
        for warning in plan.warnings:
            if warning not in warnings:
                self.say(f"Warning: {warning}")
                warnings.append(warning)
        if not isinstance(plan, Finish):
            proposed = self._table(plan.points, "search")
            assert sum(len(own) * self.study.cost(f) for f, own in plan.points.items()) <= context.remaining + 1e-6
            return Proposal(proposed, {"method": name, "saved": plan.state, "warnings": warnings})
        state = {**self._carried, "stopped": plan.reason, "warnings": warnings}
        if not (wanted := self.study.validation) or self.study.is_analysis or self._validated:
            return Proposal(self._table({}, "search"), state)
        answer = self._answer()
        learnt = int((context.runs.role == "validation").sum())  # an answer that has seen some needs new draws
        rng = np.random.default_rng([self.study.seed, learnt, _VALIDATE])
        points, rows = validation.plan(
            Predictor(self.study), marked(self.study, answer.best, context.runs), wanted, rng
        )
        proposed = self._table({self.study.top: points}, "validation")
        state["validation"] = {
            "question": self._question,
            "best": answer.best.to_dict("list"),
            "result": answer.result,
            "warnings": list(answer.warnings),
            "rows": rows,
            "designs": proposed[list(self.study.inputs)].to_dict("list"),
        }
        return Proposal(proposed, state)

    def conclude(self) -> Conclusion:
        study, runs, answer = self.study, self.runs, self._answer()
        rows, made = [], runs[:0]
        if saved := self._validated:
            planned = pd.DataFrame(saved["designs"], dtype=float)
            top = runs[runs.fidelity == study.top].drop_duplicates(list(planned), keep="last")
            rows, made = saved["rows"], planned.merge(top, how="left")
        checks = validation.compare(self._predictor if rows else Predictor(study), answer.best, rows, made)
        summary = {
            "format": FORMAT,
            **observations.summary(study, runs),
            "stopped": self.state["stopped"],
            "result": answer.result,
        }
        if rows:
            inside = checks.groupby("run").inside.all()
            summary["validation"] = {"runs": len(rows), "ok": len(inside), "inside": int(inside.sum())}
        built = models.build(study, runs, self.fit_all()) if study.method.models_whole_space else {}
        if study.method.refits_each_round:
            summary |= diagnosis.summary(study, runs, built)
        if built:
            summary["sensitivity"] = sensitivity.summary(study, built)
        checked = Predictor(study, built or self._models, observations.for_learning(runs))
        if outliers := diagnosis.outliers(checked):
            summary["outliers"] = outliers
        cautioned = [*cautions.of_runs(study, runs), *diagnosis.outlier_warnings(outliers)]
        summary["warnings"] = [*cautioned, *answer.warnings, *summary.get("warnings", [])]
        summary["warnings"] += self.state.get("warnings", [])
        return Conclusion(marked(study, answer.best, observations.for_learning(runs)), checks, summary, answer.samples)

    def fit_all(self) -> models.Fitted:
        """The models of all outputs, not only of those that the method needs.

        An analysis that has made none may have thousands of runs, and leaves them to the first prediction.
        """
        return {} if self.study.is_analysis and not self.fitted else self._all

    @cached_property
    def _all(self) -> models.Fitted:
        others = [name for name in observations.results(self.study, self.runs) if name not in self._modelled]
        return self._modelled | models.fit(self.study, self.runs, others, self._modelled)

    def _answer(self) -> Answer:
        if saved := self._validated:
            return Answer(pd.DataFrame(saved["best"], dtype=float), saved["result"], saved.get("warnings", []))
        if not len(observations.good(self.runs, self.study.top)):
            raise StudyError(
                f"{self.study.source}: there is no good run of {self.study.top} to base an answer on. "
                "Raise the budget, or its share of method.initial."
            )
        return methods.search(self.study.method.name).conclude(self._context(_CONCLUDE))

    def _context(self, purpose: int) -> Context:
        saved = self.state.get("saved", {}) if self.state.get("method") == self.study.method.name else {}
        # Validation and retries do not count as rounds here, so that a finished search stays finished.
        rng = np.random.default_rng([self.study.seed, observations.last_search_round(self.runs) + 1, purpose])
        runs = observations.for_learning(self.runs)
        is_modelled = purpose == _CONCLUDE and self.study.method.models_whole_space
        predictor = Predictor(self.study, self._predictor.models if is_modelled else self._models, runs)
        return Context(self.study, self.study.method, runs, predictor, saved, rng, self.runs, self.tables)

    def _table(self, points: Mapping[str, Array], role: str) -> pd.DataFrame:
        space = Space(self.study)
        fidelities = pd.Series([name for name, own in points.items() for _ in own], dtype="str")
        designs = space.inside(np.vstack([np.empty((0, len(space))), *points.values()]))
        return pd.DataFrame({"fidelity": fidelities, "role": role, **designs})

    @cached_property
    def _models(self) -> Mapping[str, Model]:
        return models.build(self.study, self.runs, self._modelled) if self.study.method.refits_each_round else {}

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self.study, self._models or models.build(self.study, self.runs, self._modelled))

    @cached_property
    def _modelled(self) -> models.Fitted:
        """The models of the objectives and constraints. The last round has none if its method needed none."""
        missing = [name for name in self.study.modelled if name not in self.fitted]
        return self.fitted | models.fit(self.study, self.runs, missing)

    @property
    def _carried(self) -> dict[str, Any]:
        return {key: self.state[key] for key in ("method", "saved", "validation", "warnings") if key in self.state}

    @cached_property
    def _question(self) -> str:
        """A hash of what the answer and its validation rest on."""
        asked = self.study.excerpt("variables", "derived", "objectives", "constraints", "model", "validate")
        learnt = observations.for_learning(self.runs).reindex(columns=self.study.modelled).to_numpy(float)
        return digest([asked, [f"{value:.9g}" for value in learnt.flat]])

    @property
    def _validated(self) -> dict[str, Any] | None:
        """The saved answer, if validation runs have been made for it and it still stands."""
        saved = None if self.study.is_analysis else self.state.get("validation")
        return saved if saved and saved["question"] == self._question else None
