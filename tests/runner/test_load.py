import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import write_study

from mfstudy import load_study
from mfstudy.commands.json_schema import json_schema
from mfstudy.errors import StudyError
from mfstudy.pipeline import ROOT, STUDIES
from mfstudy.study.expressions import parse

UNIT = {"bounds": [0, 1]}
OUTPUTS = {"f": {"file": "stdout", "regex": "(.+)"}}


def solver(**keys):
    return {"fidelities": {"dear": {"command": "echo 1", "outputs": OUTPUTS} | keys}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"budgte": 3}, "unknown key 'budgte'. Did you mean 'budget'?"),
        ({"budget": None}, "budget: is missing"),
        ({"budget": -1}, "budget: is -1"),
        ({"budget": True}, "budget: is true"),
        ({"budget": "lots"}, "budget: is 'lots'"),
        ({"budget": 0}, "there is no data"),
        ({"budget": 1e9}, "1000000"),
        ({"name": "../up"}, "cannot name a results folder"),
        ({"variables": {"x": {"bounds": [2, 1]}}}, "variables.x: has reversed bounds. Put the lower first: [1, 2]"),
        ({"variables": {"x": {"bounds": [1]}}}, "variables.x.bounds: must be two numbers"),
        ({"variables": {"x": {"bounds": [0, float("inf")]}}}, "finite"),
        ({"variables": {"x": {"bonds": [0, 1]}}}, "variables.x: has the unknown key 'bonds'. Did you mean 'bounds'?"),
        ({"variables": {"x": UNIT | {"scatter": {"uniform": 0.5}}}}, "as wide as its bounds"),
        ({"variables": {"x": UNIT | {"value": 1}}}, "has both bounds and value"),
        ({"variables": {"x": {"value": 1}}}, "all are fixed"),
        ({"variables": {"a b": UNIT}}, "variables.a b: is not a usable name"),
        ({"variables": {"status": UNIT}}, "a column that every run has"),
        ({"variables": {f"x{i}": UNIT for i in range(1001)}}, "The limit is 1,000"),
        ({"fidelities": {"../x": {"python": "models.py:dear"}}}, "not a usable name"),
        ({"fidelities": {"dear": {"python": "models.py:dearest"}}}, "has no function 'dearest'"),
        ({"fidelities": {"dear": {"python": "other.py:dear"}}}, "fidelities.dear.python: there is no file"),
        ({"fidelities": {name: {"python": "models.py:dear"} for name in "ab"}}, "has no cost"),
        ({"fidelities": {name: {"python": "models.py:dear", "cost": 1} for name in "ab"}}, "the same cost"),
        (solver(template="case"), "fidelities.dear.template: there is no folder"),
        (solver(template="."), "holds the study"),
        (solver(command="echo {{ xx }}"), "the command uses 'xx', which is undefined. Did you mean 'x'?"),
        (solver(command="echo {{ x"), "not valid Jinja"),
        (solver(outputs={}), "no outputs"),
        (solver(outputs={"f": {"file": "../f", "key": "f"}}), "not inside the case folder"),
        (solver(outputs={"f": {"file": "f", "regex": "f"}}), "has 0 groups"),
        (solver(outputs={"f": {"file": "f", "column": "f", "settled": 1}}), "has settled but no mean_of_last"),
        (solver(outputs={"x": OUTPUTS["f"]}), "more than one of variable, output and derived"),
        (solver(resources={"thread": 4}), "Did you mean 'threads'?"),
        (solver() | {"objectives": {"ff": "minimise"}}, "objectives: 'ff' is not a variable"),
        ({"objectives": {"f": "smallest"}}, "objectives.f: is 'smallest'. It must be 'minimise'"),
        ({"derived": {"a": "b", "b": "a"}}, "Break the circle"),
        ({"derived": {"a": "x ^ 2"}}, "Write a power as **"),
        ({"derived": {"a": "sqr(x)"}}, "Did you mean 'sqrt'?"),
        ({"derived": {"a": "__import__('os').getcwd()"}}, "not allowed"),
        ({"derived": {"a": "-" * 400 + "x"}}, "nested more than"),
        ({"constraints": {"f": {"min": 2, "max": 1}}}, "constraints.f: has a min"),
        ({"method": {"name": "baysian"}}, "Did you mean 'bayesian'?"),
        ({"method": {"name": "bayesian", "batch": 0}}, "method.batch: is 0"),
        ({"method": {"name": "bayesian", "initial": {"deer": 3}}}, "Did you mean 'dear'?"),
        ({"method": {"name": "bayesian", "initial": {"dear": 30}}}, "cost 30, and the budget is 6"),
    ],
)
def test_a_bad_study_gets_one_message_with_its_file_and_key(tmp_path, keys, message):
    with pytest.raises(StudyError) as error:
        load_study(write_study(tmp_path, **keys))
    assert message in str(error.value)
    assert str(error.value).startswith(str(tmp_path / "study.yaml"))
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("budget: 1\nbudget: 2\n", "line 2: the key 'budget' is there twice"),
        ("a:\n\tb: 1\n", "line 2"),
        ("- 1\n", "is not a study"),
        ("", "is not a study"),
        ("a: " + "[" * 5000, "nested more than 20"),
        ("a: &a [*a]\n", "items once its aliases are expanded"),
        ("a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)), "aliases"),
        ("#" * 1_000_001, "larger than"),
        ("seed:\u00a01\n\nbudget: 2\n", "Line 1 has a no-break"),
        ("variables:\n\u00a0\u00a0x: {bounds: [0, 1]}\n", "Line 2 has a no-break"),
        ("# a:\u00a0b\nmethod: {batch:\u202f1}\n", "Line 2 has a no-break"),
    ],
    ids=range(11),
)
def test_bad_yaml(tmp_path, text, message):
    (tmp_path / "study.yaml").write_text(text)
    with pytest.raises(StudyError, match=message):
        load_study(tmp_path / "study.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_study_as_windows_saves_it(tmp_path, encoding):
    path = write_study(tmp_path / "Flügel 2", name=None, variables={"x": UNIT, "re": {"value": "6e6"}})
    path.write_text("# Größe\n" + path.read_text(), encoding=encoding, newline="\r\n")
    study = load_study(path, seed=3)
    assert (study.name, study.seed, study.fixed) == ("Flügel 2", 3, {"re": 6e6})


def test_a_value_in_an_unknown_code_page_is_not_guessed(tmp_path):
    path = write_study(tmp_path, name=None)
    path.write_text("name: крыло\n" + path.read_text(), encoding="cp1251")
    with pytest.raises(StudyError, match="Save the file as UTF-8"):
        load_study(path)


def test_fidelities_are_ordered_by_cost_whatever_their_order_in_the_file(tmp_path):
    fidelities = {name: {"python": "models.py:dear", "cost": cost} for name, cost in (("a", 20), ("b", 1), ("c", 5))}
    study = load_study(write_study(tmp_path, fidelities=fidelities))
    assert (study.levels, study.cost("c")) == (["b", "c", "a"], 0.25)


@given(st.floats(0.1, 9), st.floats(-9, 9))
def test_formulas_agree_with_python(a, b):
    formula = parse("-a**2 / sqrt(a) + max(a, b, 1) * where(b > 0, cos(pi * b), 2) % 3")
    expected = -(a**2) / a**0.5 + max(a, b, 1) * (np.cos(np.pi * b) if b > 0 else 2) % 3
    assert formula({"a": a, "b": b}, {}) == pytest.approx(expected)


@pytest.mark.parametrize("path", sorted(STUDIES.glob("*/study.yaml")), ids=lambda path: path.parent.name)
def test_shipped_studies_load(path):
    assert load_study(path).name == path.parent.name


def test_the_json_schema_is_in_step_with_the_code():
    assert (ROOT / "workflow/schemas/study.schema.json").read_text() == json_schema() + "\n", "run `make schema`"
