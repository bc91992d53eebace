"""Variables and parameters that never reach the solver."""

import gzip

import pytest
from studies import BIN, run, write_study

import mfstudy
from mfstudy.answer import cautions
from mfstudy.commands.check import check_study
from mfstudy.pipeline import STUDIES
from mfstudy.runs import observations
from mfstudy.runs.ledger import Ledger
from mfstudy.study.code import unused

SOLVER = {"template": "case", "command": "cat in* > out", "outputs": {"f": {"file": "out", "regex": r"(\S+)"}}}


def warnings(folder, files, solver_keys=None, **keys):
    study = write_study(folder, files, fidelities={"rans": SOLVER | (solver_keys or {})}, **keys)
    return list(unused.warnings(mfstudy.load_study(study)))


@pytest.mark.slow
def test_a_marked_file_without_the_suffix_is_named_before_any_run_and_with_the_answer(tmp_path, capsys):
    keys = {"files": {"case/in.j2": "{{ x }}\n", "case/inlet": "{{ 2 * y }}"}, "fidelities": {"rans": SOLVER}}
    study = mfstudy.load_study(path := write_study(tmp_path, **keys, budget=3))
    warning = "case/inlet has a place for y, but is copied as it is. Add .j2 to its name."
    check_study(study, run=False)
    assert capsys.readouterr().out.count("Warning") == 1
    said = run([BIN / "mfstudy", "run", path, "--cores", "1"], succeeds=False, cwd=tmp_path)  # it reads "}}" for f
    opening, first_run, _ = said.partition("  rans ")
    assert first_run
    assert [line for line in opening.splitlines() if line.startswith("Warning")] == [f"Warning: {warning}"]
    assert cautions.of_runs(Ledger(study, observations.tabulate(study, []))) == [warning]


def test_what_no_template_uses_is_named(tmp_path):
    (warning,) = warnings(tmp_path, {"case/in.j2": "{{ x }}"}, {"parameters": {"cells": 20}})
    assert warning.startswith("The solver of rans never sees y, cells. Write {{ y }} in")


@pytest.mark.parametrize(
    ("files", "keys"),
    [
        ({"case/in.j2": "{{ area }}"}, {"derived": {"area": "x * y"}}),
        ({"case/in.j2": "{{ x }}"}, {"derived": {"cost": "f + y"}}),
        ({"case/in.j2": "{{ x }} {% include 'part' %}", "case/part": "{{ y }}"}, {}),
        ({"case/in.j2": "{{ x }} {{ y }}", "case/mesh.cpp": b"int a[1][1] = {{0}}; \xff"}, {}),
    ],
)
def test_other_ways_of_use_count(tmp_path, files, keys):
    assert not warnings(tmp_path, files, **keys)


def test_the_shipped_studies_get_no_warning():
    studies = [mfstudy.load_study(path) for path in STUDIES.glob("*/*.yaml")]
    assert len(studies) > 5
    assert not [warning for study in studies for warning in unused.warnings(study)]


def test_a_compressed_template_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"in\.gz\.j2 is compressed"):
        warnings(tmp_path, {"case/in.gz.j2": gzip.compress(b"{{ x }} {{ y }}")})
