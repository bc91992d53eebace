"""How each analysis of uncertainty shows its answer: one module for each, named after its method."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

from mfstudy.report.parts import Card, Section

if TYPE_CHECKING:
    from mfstudy.results import Results


class Presentation(Protocol):
    def headline(self, result: Mapping[str, Any]) -> str:
        """The `result` of the summary in a sentence or two."""

    def cards(self, result: Mapping[str, Any]) -> list[Card]:
        """The answer in figures, and how sure it is."""

    def sections(self, results: "Results") -> Iterable[Section]: ...


def named(method: str) -> Presentation:
    return cast(Presentation, import_module(f"{__name__}.{method}"))
