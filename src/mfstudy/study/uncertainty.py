"""What is uncertain in an analysis: the variables with distributions, and the scatter about one design."""

import numpy as np

from mfstudy.arrays import Array
from mfstudy.study.inputs.marginal import Marginal
from mfstudy.study.inputs.nataf import Joint
from mfstudy.study.inputs.variables import Variable
from mfstudy.study.schema import StudyFile
from mfstudy.study.space import Space


class Uncertainty:
    """The uncertain inputs. Values are (m, len(names)), in the variables' units. `joint` maps them to normal scores."""

    def __init__(self, study: StudyFile) -> None:
        self.space, design, self.names = Space(study), study.method.fixed_design(), study.method.uncertain(study)
        self.joint = Joint({n: _marginal(study.variables[n], design.get(n)) for n in self.names}, study.correlations)
        self._constant = {name: value for name, value in design.items() if name not in self.names}

    def __len__(self) -> int:
        return len(self.names)

    def columns(self, values: Array) -> dict[str, Array]:
        """A column, (m,), for every variable that is not fixed: these values, and the rest of the design."""
        constant = {name: np.full(len(values), value) for name, value in self._constant.items()}
        return constant | dict(zip(self.names, values.T, strict=True))

    def points(self, values: Array) -> Array:
        """The points in the unit cube, (m, d), that these values stand for."""
        return self.space.to_unit(self.columns(values))

    def at(self, scores: Array) -> Array:
        """The points in the unit cube that independent normal scores, (m, len(names)), stand for."""
        return self.points(self.joint.from_normal(scores))


def _marginal(variable: Variable, centre: float | None) -> Marginal:
    """A variable's distribution, or its scatter about `centre` within the solver's bounds. By default it is uniform."""
    if variable.distribution:
        return variable.marginal
    assert variable.extent
    low, high = variable.extent
    if centre is not None and variable.scatter:
        low, high = variable.solver_bounds or variable.extent
        if sd := variable.scatter.normal:
            return Marginal("norm", (), centre, sd, (low, high) if min(centre - low, high - centre) < 8 * sd else None)
        half_width = variable.scatter.uniform or 0
        low, high = max(low, centre - half_width), min(high, centre + half_width)
    return Marginal("uniform", (), low, high - low)
