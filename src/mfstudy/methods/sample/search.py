from mfstudy.answer import checks
from mfstudy.answer.designs import conclude
from mfstudy.methods.sample.settings import Sample
from mfstudy.planning import initial
from mfstudy.planning.protocol import BUDGET_SPENT, Context, Finish, Plan

__all__ = ["conclude", "propose"]

LOW_SHARE = 0.3
"""The share of the budget for all lower fidelities together."""
MOST_CHECKS = 3
FEWEST_TO_CHECK = 6
"""With a budget no larger than this, no runs are reserved to check the optimum."""


def propose(context: Context[Sample]) -> Plan | Finish:
    """Propose the space-filling runs. Invalid designs cost nothing, so a later round replaces them."""
    study, specified = context.study, context.settings.initial
    if context.settings.grid:  # the grid's designs have been run together with the user's `designs`
        return Finish("the grid is complete")
    below = [name for name in study.low_fidelities if name not in specified]
    low_budget = min(LOW_SHARE * study.allowance, study.allowance - 1)
    default_sizes = initial.low_sizes(study, 50 * len(study.inputs), low_budget, below)
    most = context.predictor.space.count
    sizes = specified | default_sizes
    wanted = {name: int(min(count, most)) - initial.made(context, name) for name, count in sizes.items()}
    reserved = sum(max(count, 0) * study.cost(name) for name, count in wanted.items())
    for_checks, left = _kept_for_checks(context), context.affordable(study.top, reserved)
    high = wanted.get(study.top, left - for_checks)
    counts = initial.within_budget(study, wanted | {study.top: high}, context.ledger.remaining)
    if initial.all_invalid(context):
        return Finish(initial.ALL_INVALID)
    if not any(counts.values()):
        if context.ledger.pending:
            return Plan({})
        if left and for_checks + wanted.get(study.top, 0) > 0 and len(check := checks.final(context)):
            return Plan({study.top: check})
        if not left or study.top in specified:
            return Finish("the design is complete" if left else BUDGET_SPENT)
        counts = {study.top: left}
    return Plan({name: initial.space_filling(context, counts.get(name, 0), name) for name in study.levels})


def _kept_for_checks(context: Context) -> int:
    """Count the runs reserved to check the models' optimum: a tenth of the budget, up to `MOST_CHECKS`."""
    study = context.study
    if not (study.objectives and study.modelled) or (study.allowance <= FEWEST_TO_CHECK and not study.data):
        return 0
    return min(max(int(study.allowance // 10), 1), MOST_CHECKS)
