"""`reliability`: the probability of failure, or the threshold that has a given one (Dakota theory manual 1)."""

from mfstudy.errors import StudyError
from mfstudy.methods.base import Answer, Context, Finish, Plan, answer_of
from mfstudy.methods.reliability import egra, local, sampling
from mfstudy.methods.reliability.limit_state import needed
from mfstudy.methods.solvers import analyse
from mfstudy.study.methods.reliability import LOCAL, Reliability


def propose(context: Context) -> Plan | Finish:
    study = context.study
    assert isinstance(study.method, Reliability)
    algorithm = study.method.chosen(study)
    if algorithm == "egra":
        return egra.propose(context)
    return analyse(context, needed(study), local.analyse if algorithm in LOCAL else sampling.analyse)


def conclude(context: Context) -> Answer:
    assert isinstance(context.study.method, Reliability)
    if context.study.method.chosen(context.study) == "egra":
        return egra.conclude(context)
    if not (answer := answer_of(propose(context))):
        raise StudyError(f"{context.study.source}: budget: too little is left for any estimate. Raise it.")
    return answer
