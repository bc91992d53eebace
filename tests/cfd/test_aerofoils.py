import os
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import BIN, run

from mfstudy import load_study
from mfstudy.cases.reading.readers import read_output
from mfstudy.cases.render import Renderer
from mfstudy.cfd import cmesh, geometry, panel
from mfstudy.pipeline import STUDIES
from mfstudy.store.layout import CaseFolder

AEROFOIL = load_study(STUDIES / "aerofoil/study.yaml")


def solve_naca(folder, fidelity, digits, alpha, edit=str):
    """A NACA section through one of the aerofoil study's own templates. Gives the lift and the drag."""
    study = load_study(AEROFOIL.source, variables=AEROFOIL.dump()["variables"] | {"alpha": {"value": alpha}})
    renderer = Renderer(study, fidelity)
    case = renderer.case({name: sum(bounds) / 2 for name, bounds in study.bounds.items()} | {"role": "search"})
    case.texts["aerofoil.dat.j2"] = geometry.as_text(geometry.naca(digits)) + "\n"
    case.texts.update({name: edit(text) for name, text in case.texts.items()})
    renderer.write(case, CaseFolder(folder))
    run(["./Allrun"], cwd=folder, env={"PATH": f"{os.environ['PATH']}:{BIN}"})
    return [read_output(study.fidelities[fidelity].outputs[name], folder, folder).value for name in ("cl", "cd")]


@pytest.mark.needs("xfoil")
@pytest.mark.parametrize(("digits", "alpha"), [("0012", 4), ("0012", 8), ("2412", 0), ("2409", 2), ("4415", 4)])
def test_the_panel_solver_agrees_with_xfoil(tmp_path, digits, alpha):
    ours = panel.solve(geometry.naca(digits), alpha, 6e6, panels=240)
    lift, _ = solve_naca(tmp_path / "a", "xfoil", digits, alpha, lambda text: text.replace("VISC", "RE"))
    _, drag = solve_naca(tmp_path / "b", "xfoil", digits, alpha)
    assert ours.cl == pytest.approx(lift, rel=0.02)
    assert ours.cd == pytest.approx(drag, rel=0.15)


def test_the_panel_solver_gives_the_exact_lift_of_a_karman_trefftz_section():
    centre, power = -0.1 + 0.08j, 1.9
    circle = centre + (1 - centre) * np.exp(2j * np.pi * np.linspace(0, 1, 401))
    ratio = ((circle - 1) / (circle + 1)) ** power
    z = power * (1 + ratio) / (1 - ratio)
    chord = np.ptp(z.real)
    z = (z - z.real.min()) / chord
    exact = 8 * np.pi * abs(1 - centre) * np.sin(np.radians(5) - np.angle(1 - centre)) / chord
    assert panel.solve(np.column_stack([z.real, z.imag]), 5, 6e6, 240).cl == pytest.approx(exact, rel=2e-3)


@pytest.mark.slow
@pytest.mark.needs("simpleFoam")
def test_openfoam_gives_the_published_naca_0012(tmp_path):
    """Published tripped tests at Re 6e6 give a lift of about 1.075 at 10°, and a drag of 0.0081 at 0°."""
    assert solve_naca(tmp_path / "10", "rans", "0012", 10)[0] == pytest.approx(1.075, rel=0.05)
    assert solve_naca(tmp_path / "0", "rans", "0012", 0)[1] == pytest.approx(0.0081, rel=0.05)
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | os.environ
    assert b"Mesh OK" in subprocess.check_output(["checkMesh", "-time", "0"], cwd=tmp_path / "10", env=environment)


@given(st.integers(0, 10_000))
def test_any_shape_in_the_bounds_crosses_itself_or_can_be_meshed(seed):
    weights = np.random.default_rng(seed).uniform(*np.transpose(list(AEROFOIL.bounds.values())))
    upper, lower = weights[:10], weights[10:]
    if geometry.cst_clearance(upper, lower) < -1e-3:
        with pytest.raises(ValueError, match="cross"):
            geometry.cst(upper, lower)
    elif geometry.cst_clearance(upper, lower) > 1e-3:
        section = geometry.cst(upper, lower)
        assert cmesh.c_grid(section, 4).points.shape == (117, 37)
        thickness = (section[:101, 1] - section[:99:-1, 1]).max()
        assert geometry.cst_thickness(upper, lower) == pytest.approx(thickness, rel=1e-3)


def test_coordinates_are_read_in_either_order(tmp_path):
    section = geometry.naca("2412", 21)
    blocks = (geometry.as_text(part).partition("\n")[2] for part in (section[20::-1], section[20:]))
    (tmp_path / "selig").write_text(geometry.as_text(section))
    (tmp_path / "lednicer").write_text("NACA 2412\n21. 21.\n\n" + "\n\n".join(blocks))
    for name in ("selig", "lednicer"):
        assert geometry.read(tmp_path / name) == pytest.approx(section, abs=1e-9)


@pytest.mark.parametrize("panels", [24, 120, 240])
def test_the_panel_solver_gives_no_number_for_a_trailing_edge_that_it_cannot_resolve(panels):
    with pytest.raises(ValueError, match="too thin"):
        panel.solve(geometry.cst([0.2945, 0.13, 0.397, 0.082], [0.09, 0.1215, 0.083, -0.056]), 4, 6e6, panels)
