"""`trust_region`: a local optimum in few high-fidelity runs, guided by a low-fidelity solver if there is one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mfstudy.algorithms.merit import StepAcceptance
from mfstudy.algorithms.solver import Remember, Solver
from mfstudy.algorithms.trust_region import TrustRegion
from mfstudy.arrays import Array
from mfstudy.methods.base import Answer, Context, Finish, Plan, answer_of
from mfstudy.methods.problem import Problem, best_runs
from mfstudy.methods.replay import Replay, replay
from mfstudy.methods.solvers import Solvers, analyse
from mfstudy.methods.trust_region import sequential
from mfstudy.study.methods import trust_region
from mfstudy.study.schema import Study
from mfstudy.surrogates.local import interpolate


def propose(context: Context) -> Plan | Finish:
    study = context.study
    return analyse(context, study.modelled, _under_uncertainty) if study.is_uncertain else replay(context, _search)


def conclude(context: Context) -> Answer:
    return answer_of(propose(context) if context.study.is_uncertain else None) or best_runs(context)


def _search(played: Replay) -> Finish:
    return Finish(_region(played.study, played.rng, played.remember, played.solver).minimise(_start(played.study)))


def _under_uncertainty(solvers: Solvers) -> Finish:
    regions = partial(_region, solvers.study, solvers.rng, solvers.remember)
    return sequential.search(solvers, _start(solvers.study), regions)


def _region(study: Study, rng: np.random.Generator, remember: Remember, solver: Callable[[str], Solver]) -> TrustRegion:
    settings = study.method
    assert isinstance(settings, trust_region.TrustRegion)
    below = [] if settings.model == "data_fit" else study.low_fidelities
    high, low = solver(study.top), solver(below[-1]) if below else None
    acceptance = StepAcceptance(settings.merit, settings.acceptance)
    return TrustRegion(high, low, interpolate, acceptance, settings.least_step(study), rng, remember)


def _start(study: Study) -> Array | None:
    assert isinstance(study.method, trust_region.TrustRegion)
    return Problem(study).point(study.method.start)
