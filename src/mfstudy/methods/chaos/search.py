"""The rounds of `chaos`, and its answer."""

from mfstudy.methods.chaos import grids, regression
from mfstudy.methods.chaos.question import Question
from mfstudy.methods.chaos.settings import Chaos
from mfstudy.planning.protocol import Answer, Context, Finish, Plan, answer_of


def propose(context: Context[Chaos]) -> Plan | Finish:
    question = Question(context)
    return (grids if question.keys.is_grid else regression).propose(question)


def conclude(context: Context[Chaos]) -> Answer:
    return answer_of(propose(context)) or regression.conclude(Question(context))
