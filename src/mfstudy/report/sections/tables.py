"""The designs, and the study itself, in tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mfstudy.answer.designs import ONLY_PREDICTED
from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.drawing.parts import PageSection, Table
from mfstudy.errors import listed
from mfstudy.report.designs import Designs
from mfstudy.runs.state import Role, Status
from mfstudy.study.inputs.variables import Variable
from mfstudy.text import count, shown

MOST_BESIDE = 6
"""The most variables that fit in the table of designs. If there are more, they get a separate table."""
SCATTER = {"normal": "a normal scatter of sd", "uniform": "a uniform scatter of ±", "relative": "a relative scatter of"}

Column = tuple[str, list[str]]


def performance(designs: Designs) -> Iterator[PageSection]:
    """Tabulate every column of `best`. Any that is not a value, se or sd is shown under its column name."""
    if not len(designs):
        return
    study = designs.study
    groups = [(name, _figures(designs, name)) for name in study.objectives | study.constraints]
    known = {ONLY_PREDICTED, *study.variables, *(name + end for name, _ in groups for end in ("", "_sd", "_se"))}
    others = [(name, list(map(words.probability, designs.column(name)))) for name in designs.table if name not in known]
    titles = [title for _, columns in groups for title, _ in columns]
    if len(designs) == 1 and len(titles) == len(groups) and not others:
        return  # the cards at the top of the page already show these values
    groups = [(name, columns) if len(columns) > 1 else ("", [(name, columns[0][1])]) for name, columns in groups]
    groups.append(("", others))
    if len(designs) > 1 and len(study.chosen) <= MOST_BESIDE:
        groups.append(("variables", _settings(designs)))
    if len(designs) > 1 and designs.column(ONLY_PREDICTED).max() > 0:
        was_run = ["no" if predicted else "yes" for predicted in designs.column(ONLY_PREDICTED)]
        groups.append(("", [("was run", was_run)]))
    note = words.sentences(
        designs.is_averaged and f"Nominal is exactly as drawn, and the average is over {designs.scatter_name}.",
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
    study = results.study
    solvers: list[list[str | float | None]] = []
    for name in study.levels:
        runs = results.observations[results.observations.fidelity == name]
        timed = runs.seconds[(runs.role != Role.DATA) & (runs.status != Status.INVALID)]
        times = [words.duration(timed.median()), words.duration(timed.sum())] if len(timed) else [None, None]
        solvers.append([name, study.cost(name), len(runs), int((runs.status != Status.OK).sum()), *times])
    settings = {f"condition {name}": values for name, values in study.conditions.items()}
    settings |= {f"solver {name}": solver.parameters for name, solver in study.fidelities.items() if solver.parameters}
    changes = [[record["change"], record["time"], record["runs"]] for record in accepted]
    tables = [
        Table(["solver", "cost", "runs", "without a result", "a typical run", "all runs"], solvers),
        Table(["variable", "given as"], [[name, _definition(variable)] for name, variable in study.variables.items()]),
        Table(["for", "values"], [[title, _assignments(values)] for title, values in settings.items()]),
        Table(["quantity", "label"], list(study.labels.items())),
        Table(["derived", "formula"], [[name, " ".join(formula.split())] for name, formula in study.derived.items()]),
        Table(["accepted change", "when", "runs before it"], changes),
    ]
    text = f"The method is {study.method.name}, with seed {study.seed}. study.json has every setting and version."
    if accepted:
        text += " Earlier runs were kept through the changes listed here, which accept=true declared harmless."
    yield PageSection("How the study was set up", text, [table for table in tables if table.rows], folded=True)


def _assignments(values: Mapping[str, Any]) -> str:
    return listed(f"{name} = {shown(value)}" for name, value in values.items())


def _table(designs: Designs, groups: list[tuple[str, list[Column]]]) -> Table:
    groups = [("", [("design", [str(row + 1) for row in range(len(designs))])]), *groups]
    header, cells = zip(*(column for _, columns in groups for column in columns), strict=True)
    above = [(name, len(columns)) for name, columns in groups if columns] if any(name for name, _ in groups) else []
    return Table(header, list(zip(*cells, strict=True)), above, designs.recommended if len(designs) > 1 else None)


def _figures(designs: Designs, name: str) -> list[Column]:
    columns = [("average" if designs.is_averaged else "value", words.aligned(designs.column(name)))]
    if designs.is_averaged:
        columns.insert(0, ("nominal", words.aligned(designs.nominal(name))))
    errors = {kind: designs.column(f"{name}_{kind}") for kind in ("se", "sd")}
    return columns + [(kind, words.aligned(values, 2)) for kind, values in errors.items() if (values > 0).any()]


def _settings(designs: Designs) -> list[Column]:
    return [(name, [designs.setting(name, row) for row in range(len(designs))]) for name in designs.study.chosen]


def _definition(variable: Variable) -> str:
    if variable.value is not None:
        return f"fixed at {shown(variable.value)}"
    parts = []
    if variable.choices:
        parts.append(f"one of {listed(map(shown, variable.choices), 20)}")
    elif variable.extent:
        parts.append("a whole number " * variable.is_whole + "from {:g} to {:g}".format(*variable.extent))
    if variable.scale == "log":
        parts.append("on a log scale")
    if variable.distribution:
        keys = variable.model_dump(exclude_defaults=True, exclude={"distribution", "bounds"})
        parts = [variable.distribution, *(f"{key} {value:g}" for key, value in keys.items()), *parts]
    if variable.intervals:
        parts.append(f"in {count(len(variable.intervals), 'interval')}")
    if variable.scatter and variable.is_scattered:
        sizes = variable.scatter.model_dump(exclude_defaults=True)
        parts += [f"with {SCATTER[kind]} {size:g}" for kind, size in sizes.items()]
    if variable.solver_bounds:
        parts.append("run from {:g} to {:g}".format(*variable.solver_bounds))
    return ", ".join(parts)
