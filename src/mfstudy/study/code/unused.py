"""Inputs that never reach a solver. The runs still succeed, so those inputs wrongly seem to have no effect."""

import re
from collections.abc import Iterator
from pathlib import Path

from mfstudy.errors import listed
from mfstudy.study.code import quoting
from mfstudy.study.code.template import SUFFIX, Template
from mfstudy.study.schema import Study

MAX_SEARCHED_BYTES = 1_000_000
"""A larger file is a mesh or a field, and is not searched for `{{ }}`."""


def warnings(study: Study) -> Iterator[str]:
    """Warn of words that bash would run, of files that lack .j2, and of inputs that no template uses."""
    templates = [Template(study, name) for name in study.levels]
    for template in templates:
        yield from quoting.warnings(template) if template.fidelity.command or template.fidelity.driver else ()
    templates = [template for template in templates if template.fidelity.command]
    unrendered = {path: names for template in templates for path, names in _unrendered(template)}
    for path, names in unrendered.items():
        yield f"{path} has a place for {listed(names, 5)}, but is copied as it is. Add {SUFFIX} to its name."
    in_formulas = [formula.names for formula in study.formulas.values()]
    explained = {*study.objectives, *study.constraints}.union(*in_formulas, *unrendered.values())
    for template in templates:
        variables = study.inputs if template.name == study.top else []  # a low fidelity need not use them all
        used = template.used_inputs | explained
        if unused := [name for name in (*variables, *template.fidelity.parameters) if name not in used]:
            yield (
                f"The solver of {template.name} never sees {listed(unused, 5)}. "
                f"Write {{{{ {unused[0]} }}}} in its command, or in a file of its template that ends in {SUFFIX}."
            )


def _unrendered(template: Template) -> Iterator[tuple[Path, list[str]]]:
    """Each file that has `{{ name }}` but is not rendered, with those names."""
    for name, path in template.files.items() if not template.includes else ():
        if name not in template.sources and path.stat().st_size <= MAX_SEARCHED_BYTES:
            marks = re.findall(r"\{\{(.{1,200}?)\}\}", path.read_text(encoding="latin-1"))
            words = set(re.findall(r"\w+", " ".join(marks)))
            if names := [known for known in template.known if known in words]:
                yield Path(str(template.fidelity.template), name), names
