"""The `model` section: what the user knows of the outputs. The runs decide the rest."""

from typing import Literal

from mfstudy.study.fields import Name, Section

Transform = Literal["auto", "none", "log"]


class ModelSettings(Section):
    """How outputs are modelled. Each `auto` is chosen from the runs, for each quantity and fidelity."""

    kernel: Literal["auto", "squared_exponential", "matern", "powered_exponential"] = "auto"
    """The family of correlations, from the smoothest to the roughest."""
    trend: Literal["auto", "zero", "constant", "linear"] = "auto"
    """What the model falls back on far from any run."""
    noise: Literal["auto", "none", "fitted"] = "auto"
    """`none` passes through every run. `fitted` expects a noisy solver, and finds how noisy."""
    process: Literal["gaussian", "student_t", "treed"] = "gaussian"
    """A Student-t process has heavier tails while runs are few. A treed one suits a kink or a jump, such as stall."""
    gradients: dict[Name, dict[Name, Name]] = {}
    """For a quantity, the outputs that hold its derivative by each variable: {cd: {camber: dcd_dcamber}}."""
    transform: dict[Name, Transform] = {}
    """For a quantity, whether its logarithm is modelled: {dp: log}. Results stay in its own units."""
    outliers: Literal["auto", "keep"] = "auto"
    """`auto` leaves out, and names, runs whose values the others contradict. `keep` trusts every run."""

    def transform_of(self, name: str) -> Transform:
        return self.transform.get(name, "auto")
