import numpy as np
import pytest
from pages import FIXTURE, Page

import mfstudy
from mfstudy.pipeline import STUDIES
from mfstudy.report.designs import Designs
from mfstudy.report.sections import shapes
from mfstudy.study.code import usercode


def with_hook(folder, body):
    results = mfstudy.open_results(FIXTURE)
    if body:
        (folder / "shape.py").write_text(f"def outline(case):\n    x, y = case['x'], case['y']\n    {body}\n")
    results.study = results.study.model_copy(update={"source": folder / "study.yaml", "outline": "shape.py:outline"})
    return results


def section(folder, body):
    (only,) = shapes.sections(Designs(with_hook(folder, body)))
    return only


def test_each_line_is_drawn_to_scale_with_its_scatter(tmp_path):
    results = with_hook(tmp_path, "return [[[0, 0], [x, y]], [[5, 5], [6, 6], [7, 5]]]")
    (figure,) = Page.of(results).figures["The shapes"]
    *built, drawn = figure["data"]
    assert drawn["x"] == [0, pytest.approx(results.best.x[0]), None, 5, 6, 7, None]
    assert figure["layout"]["yaxis"]["scaleanchor"] == "x"
    assert np.std([part["x"][1] for part in built]) == pytest.approx(0.05, rel=0.35)
    assert {part["y"][1] for part in built} == {drawn["y"][1]}


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (None, "shape.py cannot be imported"),
        ("return (", "SyntaxError"),
        ("return case['z']", "KeyError: 'z' (shape.py, line 3)"),
        ("raise SystemExit(2)", "SystemExit"),
        ("while True: pass", "It took over 0.2 s"),
        *(
            (f"return {nonsense}", "must return an (n, 2) array")
            for nonsense in ("None", "[]", "'wing'", "case", "[x, y]", "[[1, 2, 3]] * 4", "[[0, 0], [1, float('nan')]]")
        ),
    ],
)
def test_a_bad_hook_gives_a_note(tmp_path, monkeypatch, body, words):
    monkeypatch.setattr(shapes, "SECONDS", 0.2 if "while" in str(body) else 60)
    shown = section(tmp_path, body)
    assert words in shown.text
    assert not shown.figures


def test_impossible_parts_are_counted_and_long_lines_thinned(tmp_path):
    limit = mfstudy.open_results(FIXTURE).best.x[0] + 1e-9
    shown = section(tmp_path, f"assert x < {limit}; return [[i, x] for i in range(5000)]")
    *built, drawn = shown.figures[0]["data"]
    assert f"could not draw {shapes.BUILT - len(built)} of" in shown.note
    assert len(drawn["x"]) < 1100
    assert drawn["x"][-2] == 4999


@pytest.mark.parametrize("name", ["aerofoil", "aerofoil-panel"])
def test_an_aerofoils_outline_is_what_its_solver_gets(name):
    study = mfstudy.load_study(STUDIES / name / "study.yaml")
    case = {variable: low + 0.6 * (high - low) for variable, (low, high) in study.bounds.items()}
    written = usercode.function(study.folder, "shape.py:coordinates")(*case.values()).splitlines()[1:]
    assert usercode.function(study.folder, study.outline)(case) == pytest.approx(np.loadtxt(written), abs=1e-9)
