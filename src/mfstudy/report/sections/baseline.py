"""The recommended design beside the baseline."""

from collections.abc import Iterator
from typing import Any

from mfstudy.drawing import words
from mfstudy.drawing.parts import Card, Section, Table
from mfstudy.planning.answer import judged
from mfstudy.report.designs import Designs

_REFINED = {True: " It survives mesh refinement.", False: " It does not survive mesh refinement."}


def cards(designs: Designs) -> list[Card]:
    study, baseline = designs.study, designs.baseline
    if not baseline.get("gain"):
        return []
    values, lines = [], []
    for name, gain in baseline["gain"].items():
        change, label = -study.signs[name] * gain["value"], words.label_of(study, name)
        size = f"{abs(gain['relative']):.1%}" if gain["relative"] is not None else words.number(abs(change), 3)
        values.append((label, f"{size} {'higher' if change > 0 else 'lower'}" if change else "the same"))
        before, after = baseline["values"][judged(baseline["values"], name)], designs.values(name)[designs.focus]
        error = f" {words.error(gain['se'])} (standard error)" * (gain["se"] > 0)
        verdict = f"{'a gain' if gain['value'] >= 0 else 'a loss'} of {words.number(abs(change), 3)}{error}"
        unsure = " That is within the error." * (abs(change) < 2 * gain["se"])
        on_meshes = designs.results.summary.get("mesh_study", {}).get(name, {}).get("gain", {})
        refined = _REFINED.get(on_meshes.get("survives"), "")
        lines.append(f"{label} goes from {words.number(before)} to {words.number(after)}, {verdict}.{unsure}{refined}")
    closing = words.sentences(
        designs.is_averaged and f"Both designs are judged over {designs.over}.",
        not baseline["feasible"] and "The baseline itself breaks a constraint.",
    )
    return [Card("Against the baseline", values, "\n".join(filter(None, [*lines, closing])), wide=True)]


def sections(designs: Designs) -> Iterator[Section]:
    study, baseline = designs.study, designs.baseline
    if not baseline:
        return
    rows: list[list[Any]] = []
    has_answer = bool(len(designs))
    for name in study.objectives | study.constraints:
        for end, suffix in (("", ""), ("_robust", ", as judged"), ("_sd", ", its sd")):
            before = baseline["values"].get(name + end)
            after = designs.column(name + end)[designs.focus] if has_answer else None
            if name not in study.variables and before is not None and (not end or before or after):
                rows.append([words.label_of(study, name) + suffix, before, after])
    for name, value in baseline["design"].items():
        after = designs.setting(name, designs.focus) if has_answer else None
        rows.append([words.label_of(study, name), words.setting(study, name, value), after])
    table = Table(["", "baseline", designs.title(designs.focus).lower() if has_answer else ""], rows)
    note = f"The baseline's run is {baseline['case']}." if baseline["case"] else ""
    yield Section("The baseline beside the answer" if has_answer else "The baseline", tables=[table], note=note)
