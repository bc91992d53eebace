import os

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from studies import write_study

from mfstudy import load_study
from mfstudy.cases.housekeeping import discard
from mfstudy.cases.render import Renderer
from mfstudy.errors import StudyError
from mfstudy.store.layout import CaseFolder
from mfstudy.study.code.template import Template
from mfstudy.text import digest

HELPERS = """
from math import sqrt
SCALE = 2

def doubled(x):
    if x > 0.9:
        raise ValueError("too <thick>")
    return SCALE * x

def unused():
    return sqrt(2)
"""
FILES = {"case/in/input.txt.j2": "{{ doubled(x) }} {{ cells }} {{ total }} {{ fidelity }}\n", "helpers.py": HELPERS}
DESIGN = {"x": 0.25, "y": 0.5, "role": "search"}


def study(folder, files=None, discard=None, **keys):
    dear = {"template": "case", "helpers": "helpers.py", "command": "solve {{ y }}", "discard": discard}
    keys = {
        "variables": {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}, "cells": {"value": 40}},
        "fidelities": {"dear": dear | {"outputs": {"f": {"file": "post/*/f.json", "key": "f"}}}},
        "derived": {"total": "x + y"},
    } | keys
    return load_study(write_study(folder, FILES | (files or {}), **keys))


def test_templates_are_rendered_and_the_rest_is_copied(tmp_path):
    files = {
        "case/Allrun": b"\xef\xbb\xbf#!/bin/sh\r\necho\r\n",
        "case/mesh.bin": b"\x00\r\n{{ x }}",
        "case/legacy.j2": "крыло {{ x }}".encode("cp1251"),
        "case/windows.j2": "{{ x }}\r\n".encode("utf-8-sig"),
    }
    (tmp_path / "case/empty").mkdir(parents=True)
    renderer, folder = Renderer(study(tmp_path, files), "dear"), tmp_path / "made"
    case = renderer.case(DESIGN)
    renderer.write(case, CaseFolder(folder))
    assert case.command == "solve 0.5"
    assert (folder / "in/input.txt").read_text() == "0.5 40 0.75 dear\n"
    assert (folder / "windows").read_bytes() == b"0.25\n"
    assert (folder / "legacy").read_text("cp1251") == "крыло 0.25"
    assert (folder / "mesh.bin").read_bytes() == files["case/mesh.bin"]
    assert (folder / "Allrun").read_bytes() == b"#!/bin/sh\necho\n"
    assert os.access(folder / "Allrun", os.X_OK)
    assert (folder / "empty").is_dir()


def test_a_case_is_named_by_its_inputs_alone(tmp_path):
    def name(place, files=None):
        return Renderer(study(tmp_path / place, files), "dear").case(DESIGN).name

    comment = {"case/in/input.txt.j2": "{# a note #}" + FILES["case/in/input.txt.j2"]}
    assert name("a") == name("b") == name("c", comment | {"case/.Allrun.swp": "1"}) != name("d", {"case/extra": "1"})


def test_impossible_designs_are_invalid(tmp_path):
    renderer = Renderer(study(tmp_path, constraints={"total": {"min": 0.5}}), "dear")
    assert renderer.case(DESIGN | {"x": 0.95}).invalid == "too <thick>"
    assert renderer.case(DESIGN | {"y": 0}).invalid == "total breaks its constraint"
    assert renderer.case(DESIGN | {"y": 2}).invalid == "y is outside its bounds"
    assert not renderer.case(DESIGN | {"y": 0, "role": "validation"}).invalid


@pytest.mark.parametrize("text", ["{{ doubled(x, y) }}", "{{ x.size }}", "{{ '%q' % x }}"])
def test_a_faulty_template_stops_the_study(tmp_path, text):
    with pytest.raises(StudyError, match=r"bad\.j2 cannot be rendered"):
        Renderer(study(tmp_path, {"case/bad.j2": text}), "dear").case(DESIGN)


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("SCALE = 2", "SCALE = 3", True),
        ("x > 0.9", "x > 0.8", True),
        ("sqrt(2)", "sqrt(3)", False),
        ("import sqrt", "import cos, sqrt", False),
        ("def doubled(x):", 'def doubled(x):  # twice\n    """Twice."""', False),
    ],
)
def test_only_code_that_shapes_a_case_counts_as_a_change(tmp_path, old, new, changes):
    before = Template(study(tmp_path), "dear").recipe()
    after = Template(study(tmp_path, {"helpers.py": HELPERS.replace(old, new)}), "dear").recipe()
    assert (before != after) == changes


def test_discarding_spares_results_and_whatever_lies_outside_the_case(tmp_path):
    case = CaseFolder(tmp_path / "made")
    kept = [case.record, case.root / "post/0/f.json", tmp_path / "meshes/big"]
    gone = [case.root / "100/U", case.root / "post/0/huge.vtk"]
    for path in kept + gone:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    (case.root / "link").symlink_to(tmp_path / "meshes")
    discard(study(tmp_path, discard=["link/*", "*"]).fidelities["dear"], case)
    assert [path.exists() for path in kept + gone] == [True] * 3 + [False] * 2


@pytest.mark.parametrize(
    "text",
    [
        'a\n{#includeEtc "caseDicts/x"\n b { code #{ c; #}; }\n',
        'a\n{#include "x"}',
        "a\necho ${#list[@]}",
        "a\necho ${#list[@]} {# a note #}",
    ],
)
def test_a_solvers_own_brace_and_hash_is_not_dropped_as_a_comment(tmp_path, text):
    with pytest.raises(StudyError, match=r"U\.j2, line 2.*Write \{\{ '\{#' \}\} in its place"):
        study(tmp_path, {"case/U.j2": text})
    mended = text.replace("{#", "{{ '{#' }}", 1)
    rendered = Renderer(study(tmp_path, {"case/U.j2": mended + "{#include the wall#}"}), "dear").case(DESIGN)
    assert rendered.texts["U.j2"] == text.replace("{# a note #}", "")


def test_numbers_fit_in_twenty_characters_and_cases_keep_their_names(tmp_path):
    keys = {"variables": {name: {"bounds": [-1e300, 1e300]} for name in "xy"}, "derived": {}}
    renderer = Renderer(study(tmp_path, {"case/in/input.txt.j2": "{{ x }}"}, **keys), "dear")

    @given(st.floats(-1e300, 1e300))
    @example(4.9999999999999996e-06)
    @example(-0.00012345678901234567)
    @example(-1.2345678901234567e-105)
    def fits(x):
        case = renderer.case(DESIGN | {"x": x})
        text = case.texts["in/input.txt.j2"]
        assert len(text) <= 20
        assert float(text) == pytest.approx(x, rel=1e-12, abs=0)
        assert text == repr(x) or len(repr(x)) > 20
        in_full = {"the command": "solve 0.5", "in/input.txt.j2": repr(x)}
        assert case.name == digest(["dear", {"x": x, "y": 0.5}, in_full, {}])

    fits()
