"""`chaos`: moments, quantiles and Sobol indices from polynomial expansions (Dakota theory manual, chapter 2)."""

from mfstudy.methods.base import Answer, Context, Finish, Plan, answer_of
from mfstudy.methods.chaos import grids, regression
from mfstudy.methods.chaos.question import Question
from mfstudy.study.methods.chaos import Chaos


def propose(context: Context[Chaos]) -> Plan | Finish:
    question = Question(context)
    return (grids if question.keys.is_grid else regression).propose(question)


def conclude(context: Context[Chaos]) -> Answer:
    return answer_of(propose(context)) or regression.conclude(Question(context))
