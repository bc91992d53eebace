"""The manual's links, and its examples as they are written.

The tutorial, the README's commands and the Snakemake module are run among the slow tests of tests/workflow.
"""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from pages import Page, save
from studies import BIN, examples, run, write_study

import mfstudy
from mfstudy.pipeline import ROOT

PAGES = [
    str(page.relative_to(ROOT)) for name in ("README", "docs/*", "config/*/README") for page in ROOT.glob(f"{name}.md")
]
STUDY_PARTS = {
    f"{page}-{i}": yaml.safe_load(text) for page in sorted(PAGES) for i, text in enumerate(examples(page, "yaml"))
}
COMMANDS = [
    (page, line)
    for page in sorted(set(PAGES) - {"docs/tutorial.md"})
    for line in "".join(examples(page, "sh")).splitlines()
    if re.match(r"mfstudy run|snakemake|make run\b", line)
]

MODELS = """
def wing(case):
    camber, thickness = case.get("camber", 0.02), case.get("thickness", 0.12)
    slope = 0.095 - 20 * case.get("roughness", 0.0005)
    cl = 0.11 + slope * (case.get("alpha", 4) + case.get("offset", 0)) + 3 * (camber - 0.02)
    cd = 0.007 + 0.02 * thickness + 0.008 * cl**2
    slopes = {"dcd_dcamber": 0.048 * cl, "dcd_dthickness": 0.02}
    return {"cl": cl, "cd": cd, "lift": cl, "drag": cd, "moment": -camber, **slopes}

def fine(case):
    return {"stress": case["load"] * case["span"] / case["strength"]}

def rough(case):
    return {"stress": case["load"] * case["span"] / 5}

def area(path):
    return len(path.read_text())
"""
SOLVER = """
#!/bin/sh
mkdir -p postProcessing/forces/0
{ echo '# Time Cd Cl'; seq -f '%g 0.01 0.5' 100; } > postProcessing/forces/0/coefficient.dat
printf 'alpha CL\\n4 0.5\\n6 0.7\\n' > polar.txt
printf 'Time,Temperature\\n1,300\\n2,290\\n' > history.csv
echo '{"drag": 0.01, "parts": [{"mass": 2}]}' > result.json
echo 'cells: 4176' | tee surface.vtk
"""
WING = {
    "variables": {
        "camber": {"bounds": [0, 0.06], "scatter": {"normal": 0.002}},
        "thickness": {"bounds": [0.08, 0.18]},
    },
    "fidelities": {name: {"cost": cost, "python": "models.py:wing"} for name, cost in (("xfoil", 1), ("rans", 50))},
    "objectives": {"cd": "minimise"},
    "budget": 14,
}


@pytest.fixture
def folder(tmp_path):
    """The files that the examples name. Where the manual shows one, it is that."""
    files = {
        "models.py": MODELS + "".join(examples("docs/solvers.md", "python")),
        "readers.py": MODELS,
        "tunnel.csv": examples("docs/calibration.md", "csv")[0],
        "openfoam/Allrun": SOLVER,
        "simulate.sh": '#!/bin/sh\necho "2 mass 300 stress" > "$2"\n',
        "study.yaml": examples("docs/study-file.md", "yaml")[0],
    }
    return write_study(tmp_path, files).parent


def completed(part):
    """A study about an example, which may be all of one, some of its sections, or some keys of a fidelity."""
    if "extends" in part:
        return part
    if "outputs" in part or "command" in part:
        rans = {
            "template": "openfoam",
            "command": "./Allrun",
            "outputs": {"cd": {"file": "result.json", "key": "drag"}},
        }
        part = {"fidelities": {"rans": rans | part}}
    study = WING | part
    if "objectives" not in part and part.keys() & {"variables", "fidelities"}:
        study = {"method": "sample"} | study | {"objectives": {}}
    return study


@pytest.mark.parametrize("page", sorted(PAGES))
def test_every_link_leads_somewhere(page):
    page = ROOT / page
    for link in re.findall(r"\]\((?!https:)([^)]+)\)", page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings], link
    for name in re.findall(r"python -m benchmarks\.([a-z_]+)", page.read_text()):
        assert list(ROOT.glob(f"benchmarks/{name}*")), name


@pytest.mark.slow
@pytest.mark.parametrize("part", STUDY_PARTS.values(), ids=STUDY_PARTS)
def test_every_example_of_a_study_file_runs(folder, part):
    path = folder / "example.yaml"
    path.write_text(yaml.safe_dump(completed(part), sort_keys=False))
    study = mfstudy.load_study(path)
    if all(fidelity.python for fidelity in study.fidelities.values()):
        results = mfstudy.run_in_memory(study)
        assert set(results.observations.status) == {"ok"}
        assert results.summary["result"] or len(results.predict(results.observations))
    elif "resources" in part:  # it needs a cluster
        assert study.fidelities["rans"].resources.tasks > 1
    else:
        assert run([BIN / "mfstudy", "check", path, "--run"]).count("ran in") == sum(
            not own.manual for own in study.fidelities.values()
        )


def test_the_example_of_an_outline_is_drawn(tmp_path):
    files = {"shape.py": examples("docs/report.md", "python")[0], "models.py": MODELS}
    variables = {name: {"bounds": [0.1, 0.3]} for name in ("front", "height", "back")}
    keys = WING | {"variables": variables, "objectives": {"height": "maximise"}, "outline": "shape.py:outline"}
    results = mfstudy.run_in_memory(mfstudy.load_study(write_study(tmp_path, files, **keys | {"budget": 3})))
    (shape,) = Page.of(results).figures["The shapes"]
    assert shape["data"][-1]["y"][:4] == pytest.approx([0, 0.3, 0.3, 0])


def test_the_example_of_a_new_method_takes_one_folder_and_one_line(tmp_path):
    methods = shutil.copytree(ROOT / "src/mfstudy", tmp_path / "mfstudy") / "methods"
    (methods / "random_search").mkdir()
    for name, text in zip(
        ("__init__", "settings", "search"), ("", *examples("docs/architecture.md", "python")), strict=True
    ):
        (methods / f"random_search/{name}.py").write_text(text)
    registry = methods / "__init__.py"
    registry.write_text(registry.read_text().replace("NAMES = (", 'NAMES = ("random_search",'))
    study = write_study(tmp_path / "study", method={"name": "random_search", "batch": 5}, budget=12)
    code = (
        f"import mfstudy; print(list(mfstudy.run_in_memory(mfstudy.load_study({str(study)!r})).observations['round']))"
    )
    assert run([sys.executable, "-c", code], env={"PYTHONPATH": str(tmp_path)}) == f"{[0] * 5 + [1] * 5 + [2] * 2}\n"


def test_the_example_of_ask_and_tell_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(write_study(tmp_path).parent)
    exec(examples("docs/manual-runs.md", "python")[0], names := {})
    assert names["results"].summary["spent"] == 6


def test_the_example_of_the_python_api_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").symlink_to(ROOT / "config")
    before, after = examples("docs/results.md", "python")[0].split("results = mfstudy.open_results")
    exec(before, names := {})
    save(first := names["results"], tmp_path / "results/twin-peaks")
    exec(f"results = mfstudy.open_results{after}", names)
    assert names["results"] is not first
    assert names["results"].best.equals(first.best)


@pytest.mark.slow
@pytest.mark.parametrize(("page", "line"), COMMANDS)
def test_every_command_that_starts_a_study_is_accepted(tmp_path, page, line):
    """These take minutes or hours, so each is given --dry-run."""
    for name in ("Snakefile", "workflow", "config"):
        (tmp_path / name).symlink_to(ROOT / name)
    for name, source in {"wing": "config/twin-peaks", "study.yaml": f"{Path(page).parent}/study.yaml"}.items():
        (tmp_path / name).symlink_to(ROOT / source)
    line = line.replace("make run", "snakemake --cores 1").replace("ARGS=", "")
    program, *words = " ".join(shlex.split(line, comments=True)).split()
    assert "design" in run([BIN / program, *words, "--dry-run"], cwd=tmp_path)
