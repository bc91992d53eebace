import re

import pytest
import yaml
from studies import BIN, run

from mfstudy import cli

pytestmark = [pytest.mark.slow, pytest.mark.needs("blockMesh", "simpleFoam")]

# Darcy's factor of a smooth pipe at Re 1e5, from Colebrook's equation, and Gnielinski's Nusselt number for air there.
FRICTION, NUSSELT = 0.0180, 180


def coarse_run(folder, **variables):
    """What the study reads from its coarse mesh, in the middle of its bounds but for these variables."""
    cli.init(folder, "ribbed-duct")
    path = folder / "study.yaml"
    study = yaml.safe_load(path.read_text())
    study["variables"] |= variables
    del study["fidelities"]["fine"], study["method"], study["baseline"], study["mesh_study"]
    path.write_text(yaml.safe_dump(study, sort_keys=False))
    said = run([BIN / "mfstudy", "check", path, "--run"])
    return {name: float(value) for name, value in re.findall(r"^  (\w+) = (\S+)$", said, re.MULTILINE)}


def test_a_smooth_duct_meets_the_correlations_and_ribs_raise_both_numbers(tmp_path):
    smooth, ribbed = coarse_run(tmp_path / "smooth", height={"value": 0}), coarse_run(tmp_path / "ribbed")
    assert smooth["friction"] == pytest.approx(FRICTION, rel=0.1)
    assert smooth["nusselt"] == pytest.approx(NUSSELT, rel=0.1)
    assert smooth["friction_ratio"] == pytest.approx(smooth["friction"] / FRICTION, rel=0.005)
    assert smooth["nusselt_ratio"] == pytest.approx(smooth["nusselt"] / NUSSELT, rel=0.005)
    assert ribbed["friction"] > 3 * smooth["friction"]
    assert ribbed["nusselt"] > 1.3 * smooth["nusselt"]
