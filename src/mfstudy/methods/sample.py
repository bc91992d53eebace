"""`sample`: run a space-filling design at each fidelity, fit the model and report."""

from mfstudy.methods import initial
from mfstudy.methods.base import BUDGET_SPENT, Context, Finish, Plan
from mfstudy.methods.optimum import conclude
from mfstudy.study.fields import MAX_RUNS
from mfstudy.study.methods.sample import Sample

__all__ = ["conclude", "propose"]

LOW_SHARE = 0.3
"""Of the budget, for the lower fidelities together."""


def propose(context: Context[Sample]) -> Plan | Finish:
    """Runs that turn out invalid cost nothing, so a later round spends what they leave."""
    study = context.study
    counts: dict[str, int] = {}

    def take(fidelity: str, wanted: int) -> None:
        reserved = sum(count * study.cost(name) for name, count in counts.items())
        counts[fidelity] = max(0, min(wanted, context.affordable(fidelity, reserved)))

    for fidelity, wanted in context.settings.initial.items():
        take(fidelity, wanted - initial.made(context, fidelity))
    unsized = [name for name in study.levels if name not in counts and study.fidelities[name].runnable]
    low = [name for name in unsized if name != study.top]
    for fidelity in low:
        wanted = min(int(LOW_SHARE * study.budget / len(low) / study.cost(fidelity)), 50 * len(study.inputs))
        wanted = min(wanted, int((study.budget - 1) / len(low) / study.cost(fidelity)))
        take(fidelity, wanted - initial.made(context, fidelity))
    if study.top in unsized:
        take(study.top, MAX_RUNS)
    if not any(counts.values()):
        return Finish("the design is complete" if context.affordable(study.top) else BUDGET_SPENT)
    if initial.all_invalid(context):
        return Finish(initial.ALL_INVALID)
    return Plan({name: initial.space_filling(context, counts.get(name, 0)) for name in study.levels})
