"""The designs, and the study itself, in tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mfstudy.answer.designs import ONLY_PREDICTED
from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.drawing.parts import PageSection, Table
from mfstudy.errors import listed
from mfstudy.report.designs import Designs
from mfstudy.study.inputs.variables import Variable
from mfstudy.text import count, shown

MOST_BESIDE = 6
"""Variables that fit in the table of designs. More get one of their own."""

Column = tuple[str, list[str]]


def performance(designs: Designs) -> Iterator[PageSection]:
    """Any column of `best` that is not known here is shown under its own name."""
    if not len(designs):
        return
    study = designs.study
    groups = [(name, _figures(designs, name)) for name in study.objectives | study.constraints]
    known = {ONLY_PREDICTED, *study.variables, *(name + end for name, _ in groups for end in ("", "_sd", "_se"))}
    others = [(name, list(map(words.probability, designs.column(name)))) for name in designs.table if name not in known]
    titles = [title for _, own in groups for title, _ in own]
    if len(designs) == 1 and len(titles) == len(groups) and not others:
        return  # the opening has said it all
    groups = [(name, own) if len(own) > 1 else ("", [(name, own[0][1])]) for name, own in groups] + [("", others)]
    if len(designs) > 1 and len(study.chosen) <= MOST_BESIDE:
        groups.append(("variables", _settings(designs)))
    if len(designs) > 1 and designs.column(ONLY_PREDICTED).max() > 0:
        groups.append(("", [("was run", ["no" if own else "yes" for own in designs.column(ONLY_PREDICTED)])]))
    note = words.sentences(
        designs.is_averaged and f"Nominal is exactly as drawn, and the average is over {designs.over}.",
        "se" in titles and "se is the standard error of a value, which more runs reduce.",
        "sd" in titles and "sd is the spread from one built part to the next, which no number of runs reduces.",
        any(name.endswith("_robust") for name, _ in others) and "A column that ends in _robust is what was optimised.",
    )
    title = "The designs" if len(designs) > 1 else "The design in figures"
    yield PageSection(title, tables=[_table(designs, groups)], note=note)


def variables(designs: Designs) -> Iterator[PageSection]:
    if len(designs) > 1 and len(designs.study.chosen) > MOST_BESIDE:
        note = "best.csv has them to full precision." if designs.is_final else ""
        table = _table(designs, [("", _settings(designs))])
        yield PageSection("The variables of every design", tables=[table], note=note, folded=True)


def set_up(results: Results, accepted: Sequence[Mapping[str, Any]] = ()) -> Iterator[PageSection]:
    study, runs = results.study, results.observations
    solvers: list[list[str | float | None]] = []
    for name in study.levels:
        own = runs[runs.fidelity == name]
        timed = own.seconds[(own.role != "data") & (own.status != "invalid")]
        times = [words.duration(timed.median()), words.duration(timed.sum())] if len(timed) else [None, None]
        solvers.append([name, study.cost(name), len(own), int((own.status != "ok").sum()), *times])
    tables = [
        Table(["solver", "cost", "runs", "without a result", "a typical run", "all runs"], solvers),
        Table(["variable", "given as"], [[name, _given(own)] for name, own in study.variables.items()]),
    ]
    settings = {f"condition {name}": own for name, own in study.conditions.items()}
    settings |= {f"solver {name}": own.parameters for name, own in study.fidelities.items() if own.parameters}
    if settings:
        rows = [
            [title, listed(f"{name} = {shown(value)}" for name, value in own.items())]
            for title, own in settings.items()
        ]
        tables.append(Table(["for", "values"], rows))
    if study.labels:
        tables.append(Table(["quantity", "label"], list(study.labels.items())))
    if study.derived:
        tables.append(
            Table(["derived", "formula"], [[name, " ".join(own.split())] for name, own in study.derived.items()])
        )
    text = f"The method is {study.method.name}, with seed {study.seed}. study.json has every setting and version."
    if accepted:
        text += " Earlier runs were kept through the changes listed here, which accept=true declared harmless."
        rows = [[own["change"], own["time"], own["runs"]] for own in accepted]
        tables.append(Table(["accepted change", "when", "runs before it"], rows))
    yield PageSection("How the study was set up", text, tables, folded=True)


def _table(designs: Designs, groups: list[tuple[str, list[Column]]]) -> Table:
    groups = [("", [("design", [str(row + 1) for row in range(len(designs))])]), *groups]
    header, cells = zip(*(column for _, own in groups for column in own), strict=True)
    above = [(name, len(own)) for name, own in groups if own] if any(name for name, _ in groups) else []
    return Table(header, list(zip(*cells, strict=True)), above, designs.focus if len(designs) > 1 else None)


def _figures(designs: Designs, name: str) -> list[Column]:
    values = {"value": designs.column(name)}
    if designs.is_averaged:
        values = {"nominal": designs.nominal(name), "average": designs.column(name)}
    errors = {kind: designs.column(f"{name}_{kind}") for kind in ("se", "sd")}
    columns = [(title, words.aligned(own)) for title, own in values.items()]
    return columns + [(kind, words.aligned(own, 2)) for kind, own in errors.items() if (own > 0).any()]


def _settings(designs: Designs) -> list[Column]:
    return [(name, [designs.setting(name, row) for row in range(len(designs))]) for name in designs.study.chosen]


def _given(variable: Variable) -> str:
    if variable.value is not None:
        return f"fixed at {shown(variable.value)}"
    parts = (
        ["a whole number " * variable.is_whole + "from {:g} to {:g}".format(*variable.extent)]
        if variable.extent
        else []
    )
    if variable.choices:
        parts = [f"one of {listed(map(shown, variable.choices), 20)}"]
    if variable.scale == "log":
        parts.append("on a log scale")
    if variable.distribution:
        keys = variable.model_dump(exclude_defaults=True, exclude={"distribution", "bounds"})
        parts = [variable.distribution, *(f"{key} {value:g}" for key, value in keys.items()), *parts]
    if variable.intervals:
        parts.append(f"in {count(len(variable.intervals), 'interval')}")
    if variable.scatter and variable.is_scattered:
        kinds = {
            "normal": "a normal scatter of sd",
            "uniform": "a uniform scatter of ±",
            "relative": "a relative scatter of",
        }
        parts += [
            f"with {kinds[kind]} {size:g}" for kind, size in variable.scatter.model_dump(exclude_defaults=True).items()
        ]
    if variable.solver_bounds:
        parts.append("run from {:g} to {:g}".format(*variable.solver_bounds))
    return ", ".join(parts)
