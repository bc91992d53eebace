"""One folder for each method, with `settings`, `search` and, for an analysis, `report`."""

from functools import reduce
from importlib import import_module
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from mfstudy.study import schema

if TYPE_CHECKING:  # these would slow the start of every rule
    from mfstudy.drawing.parts import Presentation
    from mfstudy.planning.protocol import Search

OPTIMISERS = ("sample", "bayesian", "subset", "trust_region", "pattern_search", "evolutionary")
ANALYSES = ("reliability", "chaos", "evidence", "calibration")
NAMES = (*OPTIMISERS, *ANALYSES)


def search(name: str) -> "Search":
    return _part(name, "search")


def presentation(name: str) -> "Presentation":
    return _part(name, "report")


def _part(name: str, part: str) -> Any:
    return import_module(f"{__name__}.{name}.{part}")


_SETTINGS = {name: getattr(_part(name, "settings"), name.title().replace("_", "")) for name in NAMES}
"""Each method's settings class, which is named after it: `trust_region` has `TrustRegion`."""
_AnySettings: Any = Annotated[reduce(or_, _SETTINGS.values()), Field(discriminator="name")]


class StudyFileWithMethod(schema.StudyFile):
    """A design study for mfstudy. Paths are relative to this file."""

    method: _AnySettings = _SETTINGS["bayesian"](name="bayesian")


class StudyWithMethod(StudyFileWithMethod, schema.Study):
    """A study with its method's settings, as read from a study file or a results folder."""
