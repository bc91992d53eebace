import sys

import numpy as np
import pytest
from studies import run

from benchmarks.problems import boom, optimisers
from mfstudy.pipeline import ROOT

QUICK = "schwefel", "franke", "forrester", "twin_peaks", "student_wing", "posterior"


def test_the_booms_frame_moves_as_a_cantilever_does_in_closed_form():
    """Three unequal beams on a slant make one cantilever, which is shaken at its tip."""
    length, frequency, heading = 3.0, 900.0, np.array([0.6, 0.8])
    joints = np.outer([0, 0.7, 1.9, length], heading)
    (stiffness,) = boom.frame(joints, np.array([(0, 1), (2, 1), (2, 3)]), np.array([frequency]))
    tip, across = np.linalg.inv(stiffness[3:, 3:])[-3:-1, -3:-1], heading @ [[0, 1], [-1, 0]]
    a, k = frequency * (boom.MASS / boom.STRETCHING) ** 0.5, (frequency**2 * boom.MASS / boom.BENDING) ** 0.25
    c, s, ch, sh = (function(k * length) for function in (np.cos, np.sin, np.cosh, np.sinh))
    assert heading @ tip @ heading == pytest.approx(np.tan(a * length) / (boom.STRETCHING * a), rel=1e-8, abs=0)
    assert across @ tip @ across == pytest.approx((s * ch - c * sh) / (boom.BENDING * k**3 * (1 + c * ch)), rel=1e-8)


def test_one_designs_share_of_the_robust_front_is_its_rectangle():
    """The whole front's hypervolume is 0.5390. As g is almost linear in the errors, E[1/g] is nearly 1/E[g]."""
    g = 1 + 9 * 0.025
    area = (1.1 - 0.5) * (1.4 - g + 0.5**2 / g)
    share = optimisers.robust_share(optimisers.zdt2, np.array([[0.5, 0.025, 0.025, 0.025, 0.025]]))
    assert share == pytest.approx(area / 0.5390, rel=0.005)


@pytest.mark.slow
def test_make_reproduce_prints_rows_of_the_manuals_table():
    """The slower experiments are left out."""
    pytest.importorskip("openaerostruct")

    def claims(table):
        return [line.split(" | ")[:2] for line in table.splitlines() if line.endswith(("yes |", "**no** |"))]

    quick = ["--seeds", "1", "--only", *QUICK]
    printed = claims(run([sys.executable, "-m", "benchmarks.reproduce", *quick], cwd=ROOT))
    assert len(printed) >= len(QUICK)
    assert printed == [row for row in claims((ROOT / "docs/reproduction.md").read_text()) if row in printed]


@pytest.mark.slow
def test_cfd_studies_that_have_not_been_run_get_the_command_that_runs_them(tmp_path):
    said = run([sys.executable, "-m", "benchmarks.reproduce", "--cfd", tmp_path], succeeds=False, cwd=ROOT)
    assert "make reproduce-cfd" in said
