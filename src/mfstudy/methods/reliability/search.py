"""The rounds of `reliability`, and its answer."""

from mfstudy.errors import StudyError
from mfstudy.methods.reliability import egra, local, sampling
from mfstudy.methods.reliability.limit_state import SolverLimitState, needed
from mfstudy.methods.reliability.settings import LOCAL, Reliability
from mfstudy.planning.protocol import Answer, Context, Finish, Plan, answer_of
from mfstudy.planning.replay import replay


def propose(context: Context[Reliability]) -> Plan | Finish:
    study, settings = context.study, context.settings
    if (algorithm := settings.chosen(study)) == "egra":
        return egra.propose(context)
    analyse = local.analyse if algorithm in LOCAL else sampling.analyse
    return replay(context, lambda played: analyse(SolverLimitState(played, settings)), study.allowance, needed(study))


def conclude(context: Context[Reliability]) -> Answer:
    if context.settings.chosen(context.study) == "egra":
        return egra.conclude(context)
    if not (answer := answer_of(propose(context))):
        raise StudyError(f"{context.study.source}: budget: too little is left for any estimate. Raise it.")
    return answer
