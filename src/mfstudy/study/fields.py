"""The building blocks of the study file's schema."""

import math
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from mfstudy.errors import suggest

MAX_VARIABLES = 1_000
MAX_RUNS = 1_000_000
MAX_WORDS, MAX_STEPS = 100, 10_000
"""The most choices that one variable may have, if they are words and if they are numbers."""
RUN_COLUMNS = ("case", "round", "fidelity", "status", "message", "seconds", "role")


class Section(BaseModel):
    """A mapping in the study file. Each key's docstring is the help that editors show."""

    # Every rule imports all of these classes and validates through one, so they are built only when used.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        """Refuse a misspelt key by name, and take a key with nothing after it as absent."""
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data:
            if key not in known and not cls._takes_any_key(data):
                raise ValueError(f"has the unknown key '{key}'. {suggest(key, known)}")
        return {key: value for key, value in data.items() if value is not None}

    @classmethod
    def _takes_any_key(cls, data: dict[str, Any]) -> bool:
        return False


def _no_booleans(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"is {str(value).lower()}. Give a number.")
    return value


def _parse_number(value: Any) -> Any:
    """Parse text as an int or a float. YAML 1.1 reads 6e6 as text, and `--config` leaves nested numbers as text."""
    try:
        return (int if value.lstrip("+-").isdigit() else float)(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"is '{value[:80]}'. Give a number, with a point for decimals.") from None


_SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_DECIMAL = r"\d+(?:\.\d+)?"
_TIME_FORMS = (
    r"(?:(?P<d>\d+)-)?(?P<h>\d+):(?P<m>[0-5]?\d):(?P<s>[0-5]?\d(?:\.\d*)?)",
    r"(?P<d>\d+)-(?P<h>\d+)(?::(?P<m>[0-5]?\d))?",
    "(?=.)" + "".join(rf"(?:(?P<{unit}>{_DECIMAL}) ?{unit}{'(?:in)?' * (unit == 'm')} ?)?" for unit in _SECONDS),
)


def _duration(value: Any, unit: str) -> Any:
    """Convert a time such as 2:00:00, 1-12:00:00 or 1h30m to `unit`, "m" or "s". A plain number is in it already."""
    if not isinstance(value, str):
        return value
    # The last field of 2:30 is in `unit` too.
    two_fields = rf"(?P<{'h' if unit == 'm' else 'm'}>\d+):(?P<{unit}>[0-5]?\d(?:\.\d*)?)"
    for form in (*_TIME_FORMS, two_fields):
        if match := re.fullmatch(form, value.strip()):
            return sum(float(count) * _SECONDS[name] for name, count in match.groupdict("0").items()) / _SECONDS[unit]
    try:
        return _parse_number(value)
    except ValueError:
        number = "minutes" if unit == "m" else "seconds"
        raise ValueError(f"is '{value[:80]}'. Give a number of {number}, or a time such as 2:00:00 or 90m.") from None


def _whole_minutes(value: Any) -> Any:
    minutes = _duration(value, "m")
    return math.ceil(round(minutes, 6)) if isinstance(minutes, float) and math.isfinite(minutes) else minutes


def _word(text: str) -> str:
    if not text or text != text.strip() or not text.isprintable() or len(text) > 200:
        raise ValueError(f"is {text[:80]!r}. Give a number, or up to 200 characters on one line.")
    if text[0] in "=@+":
        raise ValueError(f"is '{text[:80]}', which a spreadsheet would take for a formula. Begin it otherwise.")
    return text


def _scalar(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"is {str(value).lower()}. Give a number, or put the word in quotes.")
    if not isinstance(value, int | float | str):
        raise ValueError(f"is {repr(value)[:80]}. Give a number or a word.")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"is {value}. Give a finite number.")
    return value


def _number_or_word(value: Any) -> Any:
    """Parse a number or a word. Text that begins like a number, as 1,5 does, must be one. 0012 and 2D are words."""
    if not isinstance(_scalar(value), str):
        return value
    is_number = re.fullmatch(r"\s*[+-]?([.,]?\d[\d.,_]*([eE][+-]?\d+)?(\s.*)?|(?i:nan|inf))", value)
    return _scalar(_parse_number(value)) if is_number and not re.fullmatch(r"0\d+", value) else _word(value)


def _choices(choices: Any) -> Any:
    """Check a list of choices. Quoted digits stay words, but 1e-3, which YAML 1.1 leaves as text, becomes a number."""
    if not isinstance(choices, list | tuple):
        raise ValueError(f"is {repr(choices)[:80]}. Give a list, as in [square, round].")
    scientific = re.compile(r"[+-]?[\d.]*\d\.?[eE][+-]?\d+")
    parsed = [float(entry) if isinstance(entry, str) and scientific.fullmatch(entry) else entry for entry in choices]
    words = [_word(entry) for entry in map(_scalar, parsed) if isinstance(entry, str)]
    if 0 < len(words) < len(parsed):
        raise ValueError("has both numbers and words. If all are names, put each in quotes.")
    if len(parsed) > (most := MAX_WORDS if words else MAX_STEPS):
        raise ValueError(f"has too many entries. The limit is {most:,}.")
    if len(set(parsed)) < len(parsed):
        raise ValueError(f"has {next(entry for entry in parsed if parsed.count(entry) > 1)} twice. Keep one.")
    if len(parsed) < 2:
        raise ValueError("needs two or more. To fix a variable, give it a value.")
    return parsed


def _quantity(name: str) -> str:
    if not name.isidentifier():
        raise ValueError("is not a usable name. Use letters, digits and _, and start with a letter.")
    if name in RUN_COLUMNS:
        raise ValueError("is the name of a column that every run has. Choose another name.")
    return name


def _label(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise ValueError("is not a usable name. Use up to 64 letters, digits, - and _.")
    return name


def _reference(text: str) -> str:
    file, _, name = text.rpartition(":")
    if not (file.endswith(".py") and name.isidentifier()):
        raise ValueError(f"is '{text}'. Name a file and a function in it, as in models.py:estimate.")
    return text


_NUMERIC = (BeforeValidator(_parse_number), BeforeValidator(_no_booleans))
Number = Annotated[float, *_NUMERIC]
Setting = Annotated[int | float | str, BeforeValidator(_number_or_word)]
Entry = Annotated[int | float | str, BeforeValidator(_scalar)]
"""A value of a variable. Only that variable can tell whether it is a number or a word."""
Choices = Annotated[list[int | float | str], BeforeValidator(_choices)]
Positive = Annotated[float, Field(gt=0), *_NUMERIC]
NonNegative = Annotated[float, Field(ge=0), *_NUMERIC]
Probability = Annotated[float, Field(gt=0, lt=1), *_NUMERIC]
Count = Annotated[int, Field(ge=1, le=MAX_RUNS), *_NUMERIC]
Tally = Annotated[int, Field(ge=0, le=MAX_RUNS), *_NUMERIC]
Seed = Annotated[int, Field(ge=0), *_NUMERIC]
_TIME = (BeforeValidator(_no_booleans), WithJsonSchema({"type": ["number", "string"]}))
Duration = Annotated[float, Field(gt=0), BeforeValidator(lambda value: _duration(value, "s")), *_TIME]
"""Seconds, from a number or from a time such as 2:00:00."""
Minutes = Annotated[int, Field(ge=1, le=MAX_RUNS), BeforeValidator(_whole_minutes), *_TIME]
"""Minutes, rounded up, from a number or from a time such as 2:00:00."""
Text = Annotated[str, Field(min_length=1)]
Name = Annotated[str, AfterValidator(_quantity)]
Label = Annotated[str, AfterValidator(_label)]
Reference = Annotated[str, AfterValidator(_reference)]


def exactly_one(section: Section, *keys: str) -> None:
    """Raise unless just one of these keys is given."""
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) != 1:
        has = f"has both {given[0]} and {given[1]}" if given else "is incomplete"
        raise ValueError(f"{has}. Give exactly one of: {', '.join(keys)}.")


def at_most_one(section: Section, *keys: str) -> None:
    """Raise if two of these keys are given."""
    if len(given := [key for key in keys if getattr(section, key) is not None]) > 1:
        raise ValueError(f"has both {given[0]} and {given[1]}. Keep one.")


def only_with(section: Section, needed: str, *keys: str) -> None:
    """Raise if one of `keys` is given without the key that it qualifies."""
    for key in keys:
        if getattr(section, key) and getattr(section, needed) is None:
            raise ValueError(f"has {key} but no {needed}. Add {needed}, or remove {key}.")
