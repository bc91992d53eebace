"""The `objectives` and `constraints` sections."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from mfstudy.study.fields import Number, Positive, Probability, Section, at_most_one, only_with

Goal = Literal["minimise", "maximise", "minimize", "maximize"]
SAFEST = 1 - 1e-9


class Objective(Section):
    """A quantity to optimise. Under uncertainty its average counts, unless `deviations` or `quantile` is given."""

    goal: Goal
    deviations: Positive | None = None
    """Judge a design by its average, made worse by this many standard deviations."""
    quantile: Annotated[Probability, Field(ge=1e-9, le=SAFEST)] | None = None
    """Judge a design by this quantile: a high one of what is minimised, or a low one of what is maximised."""

    @property
    def sign(self) -> int:
        """1 if the objective is minimised, and -1 if it is maximised."""
        return 1 if self.goal.startswith("min") else -1

    @property
    def is_average(self) -> bool:
        return not (self.deviations or self.quantile)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most_one(self, "deviations", "quantile")
        return self

    @model_serializer(mode="wrap")
    def _short(self, serialise: SerializerFunctionWrapHandler) -> Any:
        return self.goal if self.is_average else serialise(self)


def _spelt_out(objective: Any) -> Any:
    if isinstance(objective, dict | Objective):
        return objective
    if objective not in get_args(Goal):
        raise ValueError(f"is {repr(objective)[:80]}. It must be 'minimise' or 'maximise'.")
    return {"goal": objective}


AnyObjective = Annotated[Objective, BeforeValidator(_spelt_out, json_schema_input_type=Goal | Objective)]


@dataclass(frozen=True)
class Limit:
    """One side of a constraint: sign · quantity ≤ sign · bound, for the quantity's `tail`, `average` or `sd`."""

    name: str
    sign: int
    bound: float
    given: float | None = None
    """The probability that the study gives, if any. Without one, a tail must also hold for all of a uniform scatter."""
    kind: Literal["tail", "average", "sd"] = "tail"

    @property
    def probability(self) -> float:
        return self.given or 0.95

    def excess(self, values: Any) -> Any:
        """By how much the values break the limit. It is negative where they meet it with a margin."""
        return self.sign * (values - self.bound)


class Constraint(Section):
    """Limits on a variable, an output or a derived quantity."""

    min: Number | None = None
    max: Number | None = None
    equals: Number | None = None
    """The value to meet. Under scatter, it is the average that must meet it."""
    tolerance: Positive | None = None
    """How far from `equals` is near enough. The default is 0.1% of it, or 0.001 if it is 0."""
    probability: Annotated[Probability, Field(ge=1e-9, le=SAFEST)] | None = None
    """How often each limit must hold. By default: for all of a uniform scatter, and 0.95 of any other uncertainty."""
    reliability_index: Annotated[Positive, Field(le=6)] | None = None
    """`probability` in standard deviations of a normal distribution: 2.5 is a probability of 0.9938."""
    max_sd: Positive | None = None
    """The largest standard deviation that the quantity may have."""

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """The lowest and the highest value that are allowed."""
        if self.equals is None:
            return self.min, self.max
        tolerance = self.tolerance or 1e-3 * (abs(self.equals) or 1)
        return self.equals - tolerance, self.equals + tolerance

    def sides(self, name: str) -> list[Limit]:
        kind: Literal["tail", "average"] = "tail" if self.equals is None else "average"
        ends = [(sign, bound) for sign, bound in zip((-1, 1), self.limits, strict=True) if bound is not None]
        sides = [Limit(name, sign, bound, self.chance, kind) for sign, bound in ends]
        return sides + ([Limit(name, 1, self.max_sd, kind="sd")] if self.max_sd else [])

    @property
    def chance(self) -> float | None:
        """The required probability, from `probability` or `reliability_index`."""
        return math.erfc(-self.reliability_index / 2**0.5) / 2 if self.reliability_index else self.probability

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        only_with(self, "equals", "tolerance")
        if self.limits == (None, None) and (self.chance or not self.max_sd):
            raise ValueError("has no limit. Give min, max or both, or else equals.")
        at_most_one(self, "equals", "min")
        at_most_one(self, "equals", "max")
        at_most_one(self, "equals", "probability", "reliability_index")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("has a min that is not below its max. Swap or widen them.")
        return self
