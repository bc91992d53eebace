"""What is uncertain in an analysis: the variables with distributions, and the scatter about one design."""

import numpy as np

from mfstudy.arrays import Array
from mfstudy.study.inputs.marginal import Marginal
from mfstudy.study.inputs.nataf import Joint
from mfstudy.study.inputs.variables import Variable
from mfstudy.study.schema import StudyFile
from mfstudy.study.space import Space


class Uncertainty:
    """Values are (m, len(names)), in the variables' own units. `joint` maps them to and from normal scores."""

    def __init__(self, study: StudyFile) -> None:
        self.space, design, self.names = Space(study), study.method.held(), study.method.uncertain(study)
        self.joint = Joint({n: _marginal(study.variables[n], design.get(n)) for n in self.names}, study.correlations)
        self._held = {name: value for name, value in design.items() if name not in self.names}

    def __len__(self) -> int:
        return len(self.names)

    def columns(self, values: Array) -> dict[str, Array]:
        """Every variable that is not fixed."""
        held = {name: np.full(len(values), value) for name, value in self._held.items()}
        return held | dict(zip(self.names, values.T, strict=True))

    def points(self, values: Array) -> Array:
        """The same in the unit cube, for the models and for a plan."""
        return self.space.to_unit(self.columns(values))

    def at(self, scores: Array) -> Array:
        """The points in the unit cube that independent normal scores, (m, len(names)), stand for."""
        return self.points(self.joint.from_normal(scores))


def _marginal(variable: Variable, centre: float | None) -> Marginal:
    """A variable that the design leaves out may lie anywhere in its bounds. No scatter goes beyond the solver's."""
    if variable.distribution:
        return variable.marginal
    assert variable.extent
    low, high = variable.extent
    if centre is not None and variable.scatter:
        low, high = variable.solver_bounds or variable.extent
        if sd := variable.scatter.normal:
            return Marginal("norm", (), centre, sd, (low, high) if min(centre - low, high - centre) < 8 * sd else None)
        reach = variable.scatter.uniform or 0
        low, high = max(low, centre - reach), min(high, centre + reach)
    return Marginal("uniform", (), low, high - low)
