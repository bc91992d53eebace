"""`chaos`: moments, quantiles and Sobol indices from polynomial expansions (Dakota theory manual, chapter 2)."""

from mfstudy.methods.base import Answer, Finish, Plan, Situation, answer_of
from mfstudy.methods.chaos import grids, regression
from mfstudy.methods.chaos.question import Question


def propose(situation: Situation) -> Plan | Finish:
    question = Question(situation)
    return (grids if question.keys.is_grid else regression).propose(question)


def conclude(situation: Situation) -> Answer:
    return answer_of(propose(situation)) or regression.conclude(Question(situation))
