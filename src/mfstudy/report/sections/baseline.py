"""The recommended design beside the baseline, and beside the nominal optimum."""

import re
from collections.abc import Iterator
from typing import Any

from mfstudy.answer.designs import judged
from mfstudy.drawing import words
from mfstudy.drawing.parts import Card, PageSection, Table
from mfstudy.report.console import GAIN_ON_FINER_MESHES, breach_line
from mfstudy.report.designs import Designs

_OTHERS = {"baseline": "baseline", "nominal": "nominal optimum"}


def cards(designs: Designs) -> list[Card]:
    study, baseline = designs.study, designs.baseline
    if not baseline.get("gain"):
        return []
    values, lines = [], []
    for name, gain in baseline["gain"].items():
        change, label = -study.signs[name] * gain["value"], designs.label(name)
        size = f"{abs(gain['relative']):.1%}" if gain["relative"] is not None else words.number(abs(change), 3)
        values.append((label, f"{size} {'higher' if change > 0 else 'lower'}" if change else "the same"))
        before, after = baseline["values"][judged(baseline["values"], name)], designs.values(name)[designs.recommended]
        error = f" {words.error(gain['se'])} (standard error)" * (gain["se"] > 0)
        verdict = f"{'a gain' if gain['value'] >= 0 else 'a loss'} of {words.number(abs(change), 3)}{error}"
        unsure = " That is within the error." * (abs(change) < 2 * gain["se"])
        on_meshes = designs.summary.get("mesh_study", {}).get(name, {}).get("gain", {})
        refined = f" {GAIN_ON_FINER_MESHES[on_meshes['survives']]}" if on_meshes else ""
        lines.append(f"{_change(label, before, after)}, {verdict}.{unsure}{refined}")
    averaged = designs.is_averaged and f"Both designs are judged over {designs.scatter_name}."
    lines.append(words.sentences(averaged, breach_line(study, baseline)))
    return [Card("Against the baseline", values, "\n".join(filter(None, lines)), wide=True)]


def _change(label: str, before: float, after: float) -> str:
    """The label "Drag [counts]" gives "Drag falls from 100.1 to 91.25 counts". [-] and [1/s] stay in the label."""
    subject, unit = match.groups() if (match := re.fullmatch(r"(.+) \[([^\d-].*)\]", label)) else (label, "")
    verb = "falls" if after < before else "rises" if after > before else "goes"
    return f"{subject} {verb} from {words.number(before)} to {words.number(after)} {unit}".rstrip()


def sections(designs: Designs) -> Iterator[PageSection]:
    study, summary = designs.study, designs.summary
    others = {title: summary[key] for key, title in _OTHERS.items() if key in summary}
    if not others:
        return
    rows: list[list[Any]] = []
    answer = [designs.recommended] if len(designs) else []
    for name in (name for name in study.objectives | study.constraints if name not in study.variables):
        for end, suffix in (("", ""), ("_robust", ", as judged"), ("_sd", ", its sd")):
            values = [other["values"].get(name + end) for other in others.values()]
            if None in values:
                continue
            values += list(designs.column(name + end)[answer])
            if not end or any(values):
                rows.append([designs.label(name) + suffix, *values])
    for name in study.chosen:
        settings = [words.setting(study, name, other["design"][name]) for other in others.values()]
        rows.append([designs.label(name), *settings, *(designs.setting(name, row) for row in answer)])
    table = Table(["", *others, *(designs.title(row).lower() for row in answer)], rows)
    note = ""
    if case := designs.baseline.get("case"):
        folders = words.case_folders(study, designs.results.ledger.runs_of([case]).iloc[0])
        note = f"The baseline's run: {', '.join(folders)}."
    yield PageSection(f"The {next(iter(others))}" + " beside the answer" * len(answer), tables=[table], note=note)
