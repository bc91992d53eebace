"""What a study runs next, with no files and no solvers. The workflow, `run_in_memory` and `Planner` all come here."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mfstudy import methods
from mfstudy.answer import mesh, validation
from mfstudy.answer.designs import named_row
from mfstudy.arrays import Array
from mfstudy.modelling import models
from mfstudy.modelling.predictor import Predictor
from mfstudy.planning.protocol import BUDGET_SPENT, EXHAUSTED, Finish, Plan, as_record
from mfstudy.runner import requests
from mfstudy.runner.progress import PROPOSE, VALIDATE, Progress
from mfstudy.runs import observations
from mfstudy.study import given
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.text import digest

State = dict[str, Any]
_CARRIED = "method", "saved", "validation", "mesh", "given", "warnings"


@dataclass(frozen=True, eq=False)
class Proposal:
    """Cases, with `fidelity`, `role` and the design. With none, the study has ended or waits for pending ones."""

    runs: pd.DataFrame
    state: State

    @property
    def is_end(self) -> bool:
        """The state then says why, under `stopped`."""
        return self.runs.empty and "stopped" in self.state


def fit(study: Study, runs: pd.DataFrame) -> models.Fitted:
    """The models that the method needs for its next round."""
    return models.fit(study, runs, study.modelled if study.method.refits_each_round else [])


def refit(study: Study, runs: pd.DataFrame, earlier: State | None, is_busy: bool) -> State:
    """A record of hyperparameters, under `fitted`. While cases are pending it is the `earlier` one, if that serves."""

    def basis(own: pd.DataFrame) -> str:
        values = own.sort_values("case").reindex(columns=study.modelled).to_numpy(float)
        return digest([study.excerpt("variables", "model"), study.levels, digest(np.nan_to_num(values).tobytes())])

    if earlier and is_busy:
        is_old = runs.case.isin(earlier["cases"])
        old, new = runs[is_old], runs[~is_old]
        if earlier["basis"] == basis(old) and models.still_serves(study, earlier["fitted"], old, new):
            return earlier
    return {"fitted": fit(study, runs), "cases": runs.case.tolist(), "basis": basis(runs)}


def may_go_on(study: Study, state: Mapping[str, Any], slots: int | None) -> bool:
    """Whether the method can be asked while cases are pending. It waits for those that no search has asked for."""
    return bool(slots) and study.method.allows_pending and not {"stopped", "retry", "completes"} & state.keys()


def propose(now: Progress, retry: Collection[str] = ()) -> Proposal:
    """In this order: the cases in `retry`, missing conditions, the user's designs, the method's, the last checks."""
    study, state = now.study, {key: now.state[key] for key in _CARRIED if key in now.state}
    if len(again := now.cases[now.cases.case.isin(retry)]):
        return Proposal(requests.as_cases(study, again), state | {"retry": True})
    if now.stopped:
        return Proposal(requests.as_cases(study, []), state | {"stopped": now.stopped})
    if missing := requests.missing_conditions(study, now.asked, now.remaining):
        return Proposal(requests.as_cases(study, missing), state | {"completes": True})
    wanted, unmatched = now.given.outstanding(now.asked[now.asked.role != "mesh"], state.pop("given", []))
    own = now.given.affordable(wanted, now.remaining)
    state |= {"given": [*unmatched, *own]} if unmatched or own else {}
    if own:
        return _with_first_runs(now, Proposal(requests.as_cases(study, own.values()), state))
    if len(now.pending) and not may_go_on(study, now.state, now.slots):
        return Proposal(requests.as_cases(study, []), state)
    plan = _ask(now, state)
    if isinstance(plan, Plan):
        return Proposal(_table(study, plan.points, "search"), state)
    if len(now.pending):
        return Proposal(requests.as_cases(study, []), state)
    state["stopped"] = plan.reason
    return _validation(now, state) or _mesh_study(now, state) or Proposal(requests.as_cases(study, []), state)


def _with_first_runs(now: Progress, own: Proposal) -> Proposal:
    """At the start, the method's first runs go beside the user's, so that no round is spent on a baseline alone."""
    if (now.asked.role != "data").any() or not now.study.method.allows_pending:
        return own
    pending = own.runs.assign(case=own.runs.index.astype(str), round=0)
    plan = _ask(replace(now, pending=pending), own.state)
    others = [_table(now.study, plan.points, "search")] if isinstance(plan, Plan) else []
    return Proposal(pd.concat([own.runs, *others], ignore_index=True), own.state)


def _ask(now: Progress, state: State) -> Plan | Finish:
    """The method's next runs, or its end. `state` gains what it saves, and its warnings."""
    study, context = now.study, now.context(PROPOSE)
    plan = methods.search(study.method.name).propose(context)
    state["warnings"] = list(state.get("warnings", []))
    for warning in plan.warnings:
        if warning not in state["warnings"]:
            now.say(f"Warning: {warning}")
            state["warnings"].append(warning)
    if isinstance(plan, Finish):
        is_stuck = plan.reason == BUDGET_SPENT and context.remaining >= 1 and not study.fidelities[study.top].runnable
        return (
            replace(plan, reason=f"{study.top} has no solver (with manual: true, it asks for tests)")
            if is_stuck
            else plan
        )
    if not any(map(len, plan.points.values())):
        return Finish(EXHAUSTED)
    assert sum(len(own) * study.cost(name) for name, own in plan.points.items()) <= context.remaining + 1e-6
    state |= {"method": study.method.name, "saved": plan.state}
    for outdated in ("validation", "mesh"):
        state.pop(outdated, None)
    return plan


def _validation(now: Progress, state: State) -> Proposal | None:
    study = now.study
    if not study.validation or study.is_analysis or now.validated:
        return None
    answer, runs = now.answer, observations.for_learning(now.runs)
    learnt = int((runs.role == "validation").sum())  # an answer that has seen some needs new draws
    rng = np.random.default_rng([study.seed, learnt, VALIDATE])
    points, rows = validation.plan(Predictor(study), now.best, study.validation, rng)
    state["validation"] = {
        "question": now.question,
        "best": answer.best.to_dict("list"),
        "result": answer.result,
        "warnings": list(answer.warnings),
        "rows": rows,
        "designs": pd.DataFrame(Space(study).inside(points)).to_dict("list"),
    }
    return Proposal(_table(study, {study.top: points}, "validation"), state)


def _mesh_study(now: Progress, state: State) -> Proposal | None:
    study = now.study
    if not study.mesh_study or now.meshed or not len(now.best):
        return None
    row = given.nominal(study) | as_record(now.best, named_row(study, now.best))
    designs = {"answer": {name: row[name] for name in study.inputs}}
    designs |= {"baseline": base} if (base := given.baseline(study)) else {}
    state["mesh"] = {"question": now.mesh_question, "designs": designs}
    rows = pd.DataFrame([run for design in designs.values() for run in mesh.runs(study, design)])
    return Proposal(requests.as_cases(study, rows.drop_duplicates().assign(role="mesh")), state)


def _table(study: Study, points: Mapping[str, Array], role: str) -> pd.DataFrame:
    space = Space(study)
    fidelities = pd.Series([name for name, own in points.items() for _ in own], dtype="str")
    designs = space.inside(np.vstack([np.empty((0, len(space))), *points.values()]))
    return requests.as_cases(study, pd.DataFrame({"fidelity": fidelities, "role": role, **designs}))
