"""Words that bash would take for code."""

import subprocess

import pytest
from studies import write_study

import mfstudy
from mfstudy.answer import cautions
from mfstudy.cases.render import Renderer
from mfstudy.commands.check import check_study

OUTPUTS = {"f": {"file": "stdout", "regex": r"(\S+)"}}
WORDS = ["a;touch x", "a$(touch x)", "a`touch x`", "it's", 'a"b', "a|b", "a>x", "a\\\\b", "-a -b", "plain"]


def load(folder, command, word="a;touch x", files=None, fidelity=None, **keys):
    keys.setdefault("variables", {"w": {"choices": ["first", word]}})
    solver = {"command": command, "outputs": OUTPUTS} | ({"template": "case"} if files else {}) | (fidelity or {})
    return mfstudy.load_study(write_study(folder, files, fidelities={"rans": solver}, **keys))


def warnings(*arguments, **keys):
    return [warning for warning in cautions.of_study(load(*arguments, **keys)) if "for code" in warning]


@pytest.mark.parametrize("word", WORDS)
@pytest.mark.parametrize(
    "command",
    [
        "printf %s {{ w | quote }}",
        "printf '%s ' {{ w }}",
        'printf %s "{{ w }}"',
        "printf %s '{{ w }}'",
        '# it\'s a remark on {{ w }}\nprintf %s "$(printf %s {{ w | quote }})"',
        "cat <<END\n{{ w }}\nEND",
        "cat <<'END'\n{{ w }}\nEND",
    ],
)
def test_a_word_gets_a_warning_exactly_if_bash_changes_it(tmp_path, command, word):
    case = Renderer(load(tmp_path, command, word), "rans").case({"w": word, "role": "search"})
    printed = subprocess.run(["bash", "-c", case.command], capture_output=True, text=True, cwd=tmp_path).stdout
    assert bool(warnings(tmp_path, command, word)) == (printed.strip() != word)
    assert "quote" not in command or printed == word


@pytest.mark.parametrize(
    ("command", "count"),
    [
        ("solver {{ w | upper }} {{ '-n ' ~ w }}", 2),
        ("solver '{{ w | quote }}'", 1),
        ('echo "$(solver {{ w }})"', 1),
        ("cat <<END > {{ w }}\nit's\nEND\nsolver {{ w }}", 2),
        ("{% set name = w %}{% for part in [name] %}solver {{ part }}{% endfor %}", 1),
        ("{% set name = w | quote %}solver {{ name }}", 0),
        ("solver {{ w | safe }}", 0),
        ("solver {{ 1 if w == 'first' else 2 }} {{ {'first': 1}[w] }} {% if w %}-a{% endif %}", 0),
    ],
)
def test_a_word_is_followed_through_expressions(tmp_path, command, count):
    assert len(warnings(tmp_path, command)) == count


@pytest.mark.parametrize(
    "keys",
    [
        {"variables": {"x": {"bounds": [0, 1]}, "w": {"value": "a;b"}}},
        {"fidelity": {"parameters": {"w": "a;b"}}},
        {"conditions": {"low": {"w": "a"}, "high": {"w": "a;b"}}, "objectives": {"f_low": "minimise"}},
    ],
)
def test_check_names_the_word_the_place_and_the_remedy(tmp_path, capsys, keys):
    check_study(
        load(tmp_path, "echo {{ x }}\nsolver {{ w }}", **{"variables": {"x": {"bounds": [0, 1]}}} | keys), run=False
    )
    expected = (
        'Warning: For rans, bash would take the word "a;b" for code in the command, line 2. Write {{ w | quote }}'
    )
    assert expected in capsys.readouterr().out


def test_shell_scripts_are_checked_and_other_templates_are_not(tmp_path):
    files = {"Allrun.j2": "#!/bin/sh\n", "mesh.sh.j2": "", "input.j2": "", "post.j2": "#!/usr/bin/env python\n"}
    first, second = warnings(tmp_path, "./Allrun", files={f"case/{name}": files[name] + "a {{ w }}" for name in files})
    assert "in Allrun.j2, line 2" in first
    assert "in mesh.sh.j2, line 1" in second


def test_a_quoted_number_is_rendered_as_any_other(tmp_path):
    study = load(tmp_path, "{{ x | quote }} {{ x }}", variables={"x": {"bounds": [-1, 1]}})
    quoted, plain = Renderer(study, "rans").case({"x": -1.2345678901234567e-5, "role": "search"}).command.split()
    assert quoted == plain
