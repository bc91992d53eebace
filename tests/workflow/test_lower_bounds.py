"""The oldest versions that pyproject.toml allows must really work."""

import json
import re
import sys
import tomllib

import pytest
from release import Released
from studies import run

from mfstudy.pipeline import ROOT


def lowest_pins():
    """Each dependency at its lower bound, by name."""
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    bounds = {need: re.fullmatch(r"([\w-]+)>=([\d.]+)(,<[\d.]+)?", need) for need in needs}
    assert all(bounds.values()), f"Write each dependency as name>=version: {needs}"
    return {bound[1]: f"{bound[1]}=={bound[2]}" for bound in bounds.values()}


@pytest.mark.slow
def test_a_study_runs_to_its_report_on_the_lower_bounds(tmp_path, ledger):
    pins, programs, bare = lowest_pins(), tmp_path / "env/bin", {"PYTHONPATH": ""}
    tested = (ROOT / "envs/constraints.txt").read_text().splitlines()
    direct = {*pins, "pydantic-core"}  # pydantic fixes the version of its core
    indirect = [line for line in tested if line.partition("==")[0].lower().replace("_", "-") not in direct]
    (tmp_path / "lowest.txt").write_text("\n".join([*pins.values(), *indirect]))
    run([sys.executable, "-m", "venv", programs.parent])
    run([programs / "pip", "install", "--quiet", "--constraint", tmp_path / "lowest.txt", ROOT], env=bare)

    # Its files come from newer versions, and it has two fidelities, two objectives, scatter and validation.
    old = Released(tmp_path, "bayesian", "half")
    assert "The Pareto set has" in run([programs / "mfstudy", "run", old.study], env=bare, cwd=old.study.parent)
    assert "Plotly.newPlot" in (old.results / "report.html").read_text()
    versions = json.loads((old.results / "study.json").read_text())["versions"]
    for name in ("snakemake", "numpy", "scipy", "pandas", "pyarrow"):
        assert f"{name}=={versions[name]}.".startswith(f"{pins[name]}.")

    # Faults that are silent: older versions miss SciPy's BLAS, or give one key's default to another.
    blas = "import scipy.linalg, threadpoolctl; assert threadpoolctl.threadpool_info()"
    run([programs / "python", "-c", blas], env=bare)
    schema = [sys.executable, "-m", "mfstudy.commands.json_schema"]
    assert json.loads(run([programs / "python", *schema[1:]], env=bare)) == json.loads(run(schema))
