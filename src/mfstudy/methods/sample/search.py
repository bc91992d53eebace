"""The rounds of `sample`, and its answer."""

from mfstudy.answer import checks
from mfstudy.answer.designs import conclude
from mfstudy.methods.sample.settings import Sample
from mfstudy.planning import initial
from mfstudy.planning.protocol import BUDGET_SPENT, Context, Finish, Plan

__all__ = ["conclude", "propose"]

LOW_SHARE = 0.3
"""Of the budget, for the lower fidelities together."""
MOST_CHECKS = 3
FEWEST_TO_CHECK = 6
"""A budget no larger goes wholly to the design."""


def propose(context: Context[Sample]) -> Plan | Finish:
    """Runs that turn out invalid cost nothing, so a later round spends what they leave."""
    study, given = context.study, context.settings.initial
    if context.settings.grid:  # its designs run as the user's own do
        return Finish("the grid is complete")
    below = [name for name in study.low_fidelities if name not in given]
    low_budget = min(LOW_SHARE * study.allowance, study.allowance - 1)
    unsized = initial.low_sizes(study, 50 * len(study.inputs), low_budget, below)
    most = context.predictor.space.count
    wanted = {name: int(min(count, most)) - initial.made(context, name) for name, count in (given | unsized).items()}
    reserved = sum(max(count, 0) * study.cost(name) for name, count in wanted.items())
    kept, left = _kept_for_checks(context), context.affordable(study.top, reserved)
    high = wanted.get(study.top, left - kept)
    counts = initial.within_budget(study, wanted | {study.top: high}, context.ledger.remaining)
    if initial.all_invalid(context):
        return Finish(initial.ALL_INVALID)
    if not any(counts.values()):
        if context.ledger.pending:
            return Plan({})
        if left and kept + wanted.get(study.top, 0) > 0 and len(check := checks.final(context)):
            return Plan({study.top: check})
        if not left or study.top in given:
            return Finish("the design is complete" if left else BUDGET_SPENT)
        counts = {study.top: left}
    return Plan({name: initial.space_filling(context, counts.get(name, 0), name) for name in study.levels})


def _kept_for_checks(context: Context) -> int:
    """A tenth of the budget tries the models' optimum."""
    study = context.study
    if not (study.objectives and study.modelled) or (study.allowance <= FEWEST_TO_CHECK and not study.data):
        return 0
    return min(max(int(study.allowance // 10), 1), MOST_CHECKS)
