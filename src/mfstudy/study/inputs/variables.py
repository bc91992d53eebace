"""The `variables` section."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from mfstudy.errors import suggest
from mfstudy.study.fields import Choices, NonNegative, Number, Positive, Section, Setting, Text, exactly_one, only_with
from mfstudy.text import number

if TYPE_CHECKING:
    from mfstudy.study.inputs.marginal import Marginal

LARGEST_INTEGER = 10**12


def _scale(given: Any) -> Any:
    if given in ("linear", "log") or (not isinstance(given, bool) and number(str(given)) is not None):
        return given
    raise ValueError(f"is {repr(given)[:80]}. It must be 'linear' or 'log' or, for a distribution, a number.")


class ScatterSettings(Section):
    """The manufacturing tolerance: how far the built part strays from the drawing."""

    normal: NonNegative | None = None
    """The standard deviation, in the variable's own units."""
    uniform: NonNegative | None = None
    """The half-width, in the variable's own units."""
    relative: NonNegative | None = None
    """For `scale: log`, the standard deviation of the natural logarithm: 0.05 is about 5%."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        exactly_one(self, "normal", "uniform", "relative")
        return self


class Interval(Section):
    """A range in which a variable may lie, with no distribution inside it."""

    bounds: tuple[Number, Number]
    mass: Annotated[Positive, Field(le=1)] = 1.0
    """The share of the evidence that points to this range. A variable's masses add up to 1."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        _check_order(*self.bounds)
        return self


class Variable(Section):
    """An input of the solvers: a design variable, an uncertain variable or a fixed value."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Number] = Field(init=False)

    bounds: tuple[Number, Number] | None = None
    """The lowest and highest value of a design. No solver runs outside them, unless `solver_bounds` allows it."""
    type: Literal["continuous", "integer"] = "continuous"
    choices: Choices | None = None
    """The values that the variable may have. Numbers are ordered, and words are not."""
    scale: Annotated[Literal["linear", "log"] | float, BeforeValidator(_scale)] = "linear"
    """`log` spreads the runs evenly over the decades, and models them there. A number is a distribution's scale."""
    scatter: ScatterSettings | None = None
    solver_bounds: tuple[Number, Number] | None = None
    """How far beyond `bounds` the solver may run, for parts as built."""
    value: Setting | None = None
    """A fixed number or word."""
    distribution: Text | None = None
    """normal, lognormal, uniform, triangular, beta, gamma, weibull, gumbel, or any continuous one of scipy.stats."""
    mean: Number | None = None
    sd: Number | None = None
    intervals: Annotated[list[Interval], Field(min_length=1, max_length=100)] | None = None
    """Ranges in which the variable may lie, for the method `evidence`. They may overlap."""

    @cached_property
    def marginal(self) -> "Marginal":
        """The distribution. Raises ValueError if the keys define none. May import scipy.stats, which is slow."""
        from mfstudy.study.inputs.distributions import marginal

        keys = {key: value for key in ("mean", "sd") if (value := getattr(self, key)) is not None}
        keys |= {} if isinstance(self.scale, str) else {"scale": self.scale}
        return marginal(str(self.distribution), keys | self.__pydantic_extra__, self.bounds)

    @cached_property
    def words(self) -> list[str]:
        """The choices, if they are unordered."""
        return [choice for choice in self.choices or [] if isinstance(choice, str)]

    @cached_property
    def steps(self) -> list[float]:
        """The choices in rising order, if they are numbers."""
        return sorted(choice for choice in self.choices or [] if not isinstance(choice, str))

    @property
    def extent(self) -> tuple[float, float] | None:
        """The bounds, or else the ends of the intervals or of the ordered choices."""
        ends = [end for interval in self.intervals or [] for end in interval.bounds] or self.steps
        return (min(ends), max(ends)) if ends else self.bounds

    @property
    def is_chosen(self) -> bool:
        return bool(self.choices or (self.bounds and not self.distribution))

    @property
    def is_discrete(self) -> bool:
        return bool(self.choices) or self.type == "integer"

    @property
    def is_text(self) -> bool:
        return bool(self.words) or isinstance(self.value, str)

    @cached_property
    def is_whole(self) -> bool:
        """Whether the variable is not fixed, and solvers get it as an integer."""
        return self.type == "integer" or (bool(self.steps) and all(isinstance(step, int) for step in self.steps))

    @property
    def is_scattered(self) -> bool:
        return bool(self.scatter and (self.scatter.normal or self.scatter.uniform or self.scatter.relative))

    def typed(self, value: Any) -> float | str:
        """A value as solvers get it."""
        if self.words:
            return str(value)
        return int(value) if self.is_whole and float(value).is_integer() else float(value)

    def read(self, given: Any) -> float | str:
        """Parse a value that the user gives, which may lie outside the bounds. Raises ValueError if it is not valid."""
        if self.words:
            return self._word(given)
        value = number(given) if isinstance(given, str) else float(given)
        if value is None or not math.isfinite(value):
            raise ValueError(f"is '{str(given)[:80]}'. Give a number.")
        if self.type == "integer" and not value.is_integer():
            raise ValueError(f"is {value:.12g}. Give a whole number.")
        if self.scale == "log" and value <= 0:
            raise ValueError(f"is {value:.12g}, and its scale is log. Give a positive number.")
        return self.typed(next((step for step in self.steps if math.isclose(step, value, rel_tol=1e-9)), value))

    def read_design(self, given: Any, beyond: bool = False) -> float | str:
        """Like `read`, but the value must be a choice or within the bounds, or with `beyond` within `solver_bounds`."""
        value = self.read(given)
        if self.steps and value not in self.steps:
            raise ValueError(f"is {value:.12g}. Choose from: {', '.join(f'{step:.12g}' for step in self.steps[:40])}.")
        ends = (beyond and self.solver_bounds) or self.bounds
        if ends and not ends[0] <= float(value) <= ends[1]:
            low, high = ends
            raise ValueError(f"is {value:.12g}. Give a value from {low:.12g} to {high:.12g}, or widen the bounds.")
        return value

    def _word(self, given: Any) -> str:
        """The choice that `given` means. A spreadsheet may have changed its letter case, or turned 0012 into 12."""
        text = str(given).strip()
        alike = [word for word in self.words if word.casefold() == text.casefold()]
        alike = alike or [word for word in self.words if number(word) is not None and number(word) == number(text)]
        if text not in self.words and len(alike) != 1:
            raise ValueError(f"is '{text[:80]}', which is none of its choices. {suggest(text, self.words)}")
        return text if text in self.words else alike[0]

    @classmethod
    def _takes_any_key(cls, data: dict[str, Any]) -> bool:
        """Allow other keys beside `distribution`. They are its parameters, which `marginal` checks."""
        return data.get("distribution") is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        only_with(self, "distribution", "mean", "sd")
        if self.distribution:
            exactly_one(self, "distribution", "value", "choices", "intervals", "scatter")
        else:
            exactly_one(self, "bounds", "choices", "value", "distribution", "intervals")
        if self.scatter and self.is_discrete:
            raise ValueError("has scatter, which only a continuous variable can have. Remove it.")
        only_with(self, "bounds", "scatter")
        only_with(self, "scatter", "solver_bounds")
        if self.intervals and abs((total := sum(interval.mass for interval in self.intervals)) - 1) > 2e-3:
            raise ValueError(f"has intervals whose masses add up to {total:g}. Make that 1.")
        if self.extent:
            self._check_range(*self.extent)
        self._check_type()
        self._check_scale()
        return self

    def _check_range(self, low: float, high: float) -> None:
        _check_order(low, high)
        if low == high:
            raise ValueError(f"has equal bounds. To fix it, write {{value: {low:g}}}.")
        lowest, highest = self.solver_bounds or (low, high)
        if lowest > low or highest < high:
            raise ValueError(f"has solver_bounds inside its bounds. They must take in {low:g} to {high:g}.")
        half_width = (self.scatter and self.scatter.uniform) or 0
        if max(low, lowest + half_width) >= min(high, highest - half_width):
            raise ValueError("has a uniform scatter as wide as its bounds. Give the half-width, or widen them.")

    def _check_type(self) -> None:
        if self.type != "integer":
            return
        if not self.bounds or self.distribution:
            raise ValueError("is an integer, which needs bounds and no distribution. Give it bounds, or remove type.")
        if not all(end.is_integer() and abs(end) <= LARGEST_INTEGER for end in self.bounds):
            raise ValueError(f"is an integer. Give it whole bounds, within ±{LARGEST_INTEGER:.0e}.")

    def _check_scale(self) -> None:
        if not isinstance(self.scale, str) and not self.distribution:
            raise ValueError(f"has the scale {self.scale:g}, but no distribution. It must be 'linear' or 'log'.")
        if self.scale != "log":
            if self.scatter and self.scatter.relative is not None:
                raise ValueError("has a relative scatter, which needs scale: log. Add that, or use normal.")
            return
        if not self.is_chosen or not self.extent:
            raise ValueError("has scale: log, which needs bounds or numbers as choices, and no distribution.")
        if (self.solver_bounds or self.extent)[0] <= 0:
            raise ValueError("has scale: log, so all its values must be positive. Raise the lowest.")
        if self.scatter and self.scatter.relative is None:
            raise ValueError("has scale: log, so its scatter is a share of its value. Write {relative: 0.05} for 5%.")


def _check_order(low: float, high: float) -> None:
    if low > high:
        raise ValueError(f"has reversed bounds. Put the lower first: [{high:g}, {low:g}].")
