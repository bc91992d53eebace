from mfstudy.methods.chaos import grids, regression
from mfstudy.methods.chaos.problem import ChaosProblem
from mfstudy.methods.chaos.settings import Chaos
from mfstudy.planning.protocol import Answer, Context, Finish, Plan, answer_of


def propose(context: Context[Chaos]) -> Plan | Finish:
    problem = ChaosProblem(context)
    return (grids if problem.settings.is_grid else regression).propose(problem)


def conclude(context: Context[Chaos]) -> Answer:
    return answer_of(propose(context)) or regression.conclude(ChaosProblem(context))
