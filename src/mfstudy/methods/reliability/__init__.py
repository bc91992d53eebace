"""`reliability`: the probability of failure, or the threshold that has a given one (Dakota theory manual 1)."""

from mfstudy.errors import StudyError
from mfstudy.methods.base import Answer, Finish, Plan, Situation, answer_of
from mfstudy.methods.reliability import egra, local, sampling
from mfstudy.methods.reliability.limit_state import needed
from mfstudy.methods.solvers import analyse
from mfstudy.study.methods.reliability import LOCAL, Reliability


def propose(situation: Situation) -> Plan | Finish:
    study = situation.study
    assert isinstance(study.method, Reliability)
    algorithm = study.method.chosen(study)
    if algorithm == "egra":
        return egra.propose(situation)
    return analyse(situation, needed(study), local.analyse if algorithm in LOCAL else sampling.analyse)


def conclude(situation: Situation) -> Answer:
    assert isinstance(situation.study.method, Reliability)
    if situation.study.method.chosen(situation.study) == "egra":
        return egra.conclude(situation)
    if not (answer := answer_of(propose(situation))):
        raise StudyError(f"{situation.study.source}: budget: too little is left for any estimate. Raise it.")
    return answer
