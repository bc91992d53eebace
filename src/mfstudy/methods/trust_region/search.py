from collections.abc import Callable
from functools import partial

from mfstudy.algorithms.optimisation.merit import StepAcceptance
from mfstudy.algorithms.optimisation.solver import Solver
from mfstudy.algorithms.optimisation.trust_region import TrustRegionOptimiser
from mfstudy.answer import designs
from mfstudy.methods.trust_region import sequential
from mfstudy.methods.trust_region.settings import TrustRegion
from mfstudy.planning.problem import Problem, best_runs
from mfstudy.planning.protocol import Answer, Context, Finish, Plan, answer_of
from mfstudy.planning.replay import Replay, replay
from mfstudy.surrogates.gp.local import interpolate


def propose(context: Context[TrustRegion]) -> Plan | Finish:
    study, settings = context.study, context.settings
    start = Problem(study).point(settings.start)

    def optimiser(playback: Replay, solver: Callable[[str], Solver]) -> TrustRegionOptimiser:
        below = [] if settings.model == "data_fit" else study.low_fidelities
        high, low = solver(study.top), solver(below[-1]) if below else None
        acceptance, least_step = StepAcceptance(settings.merit, settings.acceptance), settings.least_step(study)
        return TrustRegionOptimiser(high, low, interpolate, acceptance, least_step, playback.rng, playback.remember)

    if study.is_uncertain:
        return replay(context, partial(sequential.search, start, optimiser), study.allowance, study.modelled)
    return replay(context, lambda playback: Finish(optimiser(playback, playback.solver).minimise(start)))


def conclude(context: Context[TrustRegion]) -> Answer:
    if not context.study.is_uncertain:
        return best_runs(context)
    return answer_of(propose(context)) or designs.conclude(context.with_models())
