"""Which cases a study asks for next."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mfstudy import methods
from mfstudy.answer import mesh, validation
from mfstudy.answer.designs import named_row
from mfstudy.arrays import Array
from mfstudy.modelling.predictor import Predictor
from mfstudy.planning.protocol import BUDGET_SPENT, EXHAUSTED, Finish, Plan, as_record
from mfstudy.runner import requests
from mfstudy.runner.progress import PROPOSE, PURPOSES, VALIDATE, Progress
from mfstudy.runs.ledger import Ledger
from mfstudy.runs.state import Role
from mfstudy.study import given
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.text import digest

State = dict[str, Any]
MOST_REPEATS = 3
"""The search ends after this many rounds in a row that add no case. Each has had other random numbers."""
_CARRIED = "method", "saved", "validation", "mesh", "given", "warnings"


@dataclass(frozen=True, eq=False)
class Proposal:
    """The next cases, with `fidelity`, `role` and the variables. If there are none, the study ends or waits."""

    cases: pd.DataFrame
    state: State

    @property
    def is_end(self) -> bool:
        """Whether the study has ended. The reason is then in the state, under `stopped`."""
        return self.cases.empty and "stopped" in self.state


def may_overlap(study: Study, state: Mapping[str, Any], slots: int | None) -> bool:
    """Whether the method may propose beside pending cases. It waits for retries, added conditions and last checks."""
    return bool(slots) and study.method.allows_pending and not {"stopped", "retry", "completes"} & state.keys()


def propose(now: Progress, retry: Collection[str] = (), stopped: str | None = None) -> Proposal:
    """Propose the first of these that has cases: `retry`, missing conditions, the user's designs, the method's
    designs, validation, the mesh study.

    `stopped` is why the study ended, if it has an answer that still stands. Its method is then not asked again.
    """
    study, ledger, state = now.study, now.ledger, {key: now.state[key] for key in _CARRIED if key in now.state}
    state |= {"mesh_parameter": study.mesh_study.parameter} if study.mesh_study else {}
    if len(again := ledger.cases[ledger.cases.case.isin(retry)]):
        return Proposal(requests.as_cases(study, again), state | {"retry": True})
    if stopped:
        return Proposal(requests.as_cases(study, []), state | {"stopped": stopped})
    if missing := requests.missing_conditions(ledger):
        return Proposal(requests.as_cases(study, missing), state | {"completes": True})
    wanted, unmatched = now.given.outstanding(ledger, state.pop("given", []))
    affordable = now.given.affordable(wanted, ledger.remaining)
    state |= {"given": [*unmatched, *affordable]} if unmatched or affordable else {}
    if affordable:
        return Proposal(_with_first_runs(now, requests.as_cases(study, affordable.values()), state), state)
    if not ledger.pending or may_overlap(study, now.state, now.slots):
        if isinstance(plan := _ask_method(now, state), Plan):
            return Proposal(requests.as_cases(study, _designs(study, plan.points, Role.SEARCH)), state)
        if not ledger.pending:
            state["stopped"] = plan.reason
            return Proposal(requests.as_cases(study, _validation(now, state) or _mesh_study(now, state)), state)
    return Proposal(requests.as_cases(study, []), state)


def _with_first_runs(now: Progress, cases: pd.DataFrame, state: State) -> pd.DataFrame:
    """At the start, the method's first runs go beside the user's, so that no round is spent on a baseline alone."""
    study = now.study
    if (now.ledger.asked.role != Role.DATA).any() or not study.method.allows_pending:
        return cases
    pending = cases.assign(case=cases.index.astype(str), round=0).to_dict("records")
    plan = _ask_method(replace(now, ledger=Ledger(study, now.ledger.cases, pending)), state)
    if isinstance(plan, Finish):
        return cases
    return pd.concat([cases, requests.as_cases(study, _designs(study, plan.points, Role.SEARCH))], ignore_index=True)


def _ask_method(now: Progress, state: State) -> Plan | Finish:
    """Return the method's next runs, or its end. Its saved state and its warnings are added to `state`."""
    study, remaining = now.study, now.ledger.remaining
    # A round may add no case, as when a test came back with other settings and the same one is asked for again.
    progress = digest([study.dump(), len(now.ledger.asked)])
    repeats = now.state["repeats"] + 1 if now.state.get("progress") == progress else 0
    if repeats == MOST_REPEATS:
        return Finish("the method asks only for runs that have been made")
    plan = methods.search(study.method.name).propose(now.context(PROPOSE + PURPOSES * repeats))
    state["warnings"] = list(dict.fromkeys([*state.get("warnings", []), *plan.warnings]))
    if isinstance(plan, Finish):
        if plan.reason == BUDGET_SPENT and remaining >= 1 and not study.fidelities[study.top].runnable:
            return replace(plan, reason=f"{study.top} has no solver (with manual: true, it asks for tests)")
        return plan
    if not any(map(len, plan.points.values())):
        return Finish(EXHAUSTED)
    assert sum(len(points) * study.cost(name) for name, points in plan.points.items()) <= remaining + 1e-6
    state |= {"method": study.method.name, "saved": plan.state, "progress": progress, "repeats": repeats}
    for outdated in ("validation", "mesh"):
        state.pop(outdated, None)
    return plan


def _validation(now: Progress, state: State) -> list[dict[str, Any]]:
    """Return the validation runs that have not been made. The answer that they test is added to `state`."""
    study, ledger = now.study, now.ledger
    if not study.validation or study.is_analysis or now.checked("validation"):
        return []
    answer, learnt = now.answer, int((ledger.trusted.role == Role.VALIDATION).sum())
    rng = np.random.default_rng([study.seed, learnt, VALIDATE])  # an answer that has seen some runs needs new draws
    points, rows = validation.plan(Predictor(study), now.best, study.validation, rng)
    designs = ledger.as_run(_designs(study, {study.top: points}, Role.VALIDATION))
    state["validation"] = {
        "question": now.fingerprint,
        "best": answer.best.to_dict("list"),
        "result": answer.result,
        "warnings": list(answer.warnings),
        "rows": rows,
        "designs": designs[study.inputs].to_dict("list"),
    }
    made = ledger.runs[(ledger.runs.fidelity == study.top) & (ledger.runs.role != Role.DATA)]
    return designs[~ledger.find(designs, made).any(axis=1)].to_dict("records")


def _mesh_study(now: Progress, state: State) -> list[dict[str, Any]]:
    study = now.study
    if not study.mesh_study or now.checked("mesh") or not len(now.best):
        return []
    row = given.nominal(study) | as_record(now.best, named_row(study, now.best))
    designs = {"answer": {name: row[name] for name in study.inputs}}
    designs |= {"baseline": baseline} if (baseline := given.baseline(study)) else {}
    state["mesh"] = {"question": now.fingerprint, "designs": designs}
    runs = pd.DataFrame([run for design in designs.values() for run in mesh.runs(study, study.mesh_study, design)])
    return runs.drop_duplicates().assign(role=Role.MESH).to_dict("records")


def _designs(study: Study, points: Mapping[str, Array], role: Role) -> pd.DataFrame:
    space = Space(study)
    fidelities = pd.Series([name for name in points for _ in points[name]], dtype="str")
    variables = space.inside(np.vstack([np.empty((0, len(space))), *points.values()]))
    return pd.DataFrame({"fidelity": fidelities, "role": role, **variables})
