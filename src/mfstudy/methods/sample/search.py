"""The rounds of `sample`, and its answer."""

from mfstudy.methods.sample.settings import Sample
from mfstudy.planning import initial
from mfstudy.planning.optimum import conclude
from mfstudy.planning.protocol import BUDGET_SPENT, Context, Finish, Plan
from mfstudy.study.fields import MAX_RUNS

__all__ = ["conclude", "propose"]

LOW_SHARE = 0.3
"""Of the budget, for the lower fidelities together."""


def propose(context: Context[Sample]) -> Plan | Finish:
    """Runs that turn out invalid cost nothing, so a later round spends what they leave."""
    study, given = context.study, context.settings.initial
    below = [name for name in study.low_fidelities if name not in given]
    unsized = initial.low_sizes(study, 50 * len(study.inputs), min(LOW_SHARE * study.budget, study.budget - 1), below)
    wanted = {name: count - initial.made(context, name) for name, count in (given | unsized).items()}
    wanted.setdefault(study.top, MAX_RUNS)
    counts = initial.within_budget(study, wanted, context.remaining)
    if not any(counts.values()):
        return Finish("the design is complete" if context.affordable(study.top) else BUDGET_SPENT)
    if initial.all_invalid(context):
        return Finish(initial.ALL_INVALID)
    return Plan({name: initial.space_filling(context, counts.get(name, 0)) for name in study.levels})
