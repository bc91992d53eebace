from mfstudy.algorithms.optimisation.solver import OutOfBudget
from mfstudy.errors import StudyError
from mfstudy.methods.reliability import egra, local, sampling
from mfstudy.methods.reliability.limit_state import SolverLimitState, needed
from mfstudy.methods.reliability.settings import Reliability
from mfstudy.planning.protocol import BUDGET_SPENT, Answer, Context, Finish, Plan, answer_of
from mfstudy.planning.replay import Replay, replay

_LOCAL_ANALYSES = {"mean_value": local.mean_value, "form": local.form_or_sorm, "sorm": local.form_or_sorm}


def propose(context: Context[Reliability]) -> Plan | Finish:
    study, settings = context.study, context.settings
    if (algorithm := settings.chosen(study)) == "egra":
        return egra.propose(context)
    analyse = _LOCAL_ANALYSES.get(algorithm, sampling.analyse)

    def search(playback: Replay) -> Finish:
        limit_state = SolverLimitState(playback, settings)
        try:
            result, reason = analyse(limit_state)
        except OutOfBudget:
            return Finish(BUDGET_SPENT)
        return Finish(reason, lambda: result.answer(study, settings, limit_state.failed_runs))

    return replay(context, search, study.allowance, needed(study))


def conclude(context: Context[Reliability]) -> Answer:
    if context.settings.chosen(context.study) == "egra":
        return egra.conclude(context)
    if not (answer := answer_of(propose(context))):
        raise StudyError(f"{context.study.source}: budget: too little is left for any estimate. Raise it.")
    return answer
