"""The rounds of `trust_region`, and its answer."""

from collections.abc import Callable
from functools import partial

from mfstudy.algorithms.optimisation.merit import StepAcceptance
from mfstudy.algorithms.optimisation.solver import Solver
from mfstudy.algorithms.optimisation.trust_region import TrustRegionOptimiser
from mfstudy.answer import designs
from mfstudy.methods.trust_region import sequential
from mfstudy.methods.trust_region import settings as trust_region
from mfstudy.planning.problem import Problem, best_runs
from mfstudy.planning.protocol import Answer, Context, Finish, Plan, answer_of
from mfstudy.planning.replay import Replay, replay
from mfstudy.surrogates.gp.local import interpolate


def propose(context: Context[trust_region.TrustRegion]) -> Plan | Finish:
    study, settings = context.study, context.settings
    start = Problem(study).point(settings.start)

    def search(played: Replay) -> Finish:
        regions = partial(_region, settings, played)
        if study.is_uncertain:
            return sequential.search(played, start, regions)
        return Finish(regions(played.solver).minimise(start))

    return replay(context, search, study.allowance, study.modelled) if study.is_uncertain else replay(context, search)


def conclude(context: Context[trust_region.TrustRegion]) -> Answer:
    if not context.study.is_uncertain:
        return best_runs(context)
    return answer_of(propose(context)) or designs.conclude(context.with_models())


def _region(
    settings: trust_region.TrustRegion, played: Replay, solver: Callable[[str], Solver]
) -> TrustRegionOptimiser:
    study = played.study
    below = [] if settings.model == "data_fit" else study.low_fidelities
    high, low = solver(study.top), solver(below[-1]) if below else None
    acceptance = StepAcceptance(settings.merit, settings.acceptance)
    return TrustRegionOptimiser(
        high, low, interpolate, acceptance, settings.least_step(study), played.rng, played.remember
    )
