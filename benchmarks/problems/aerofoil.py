"""The least drag of an aerofoil with free transition, on XFOIL, under limits on its lift, moment and thickness.

Debian's XFOIL needs a screen, so start the whole benchmark under `xvfb-run -a`.
"""

import math
import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mfstudy.arrays import Array
from mfstudy.cfd import geometry

UPPER = {"au1": (0.1, 0.3), "au2": (0.05, 0.4), "au3": (0.05, 0.4), "au4": (0.05, 0.4)}
LOWER = {"al1": (0.05, 0.25), "al2": (-0.05, 0.25), "al3": (-0.1, 0.25), "al4": (-0.2, 0.2)}
BOUNDS = {**UPPER, **LOWER, "alpha": (0.0, 6.0)}
"""The CST weights of each surface, from the nose, and the angle of attack in degrees."""
CPU_SECONDS = 1
"""A run that takes longer has hung. A limit on wall time would fail good runs on a busy machine."""


class FailedRun(RuntimeError):
    """The surfaces cross, or XFOIL crashed, hung or did not converge."""


@dataclass(frozen=True)
class Aerofoil:
    """Minimise cd, with each output in `limits` at or above its limit."""

    reynolds: float
    limits: dict[str, float]
    least: float = math.nan
    reference: tuple[float, ...] = ()
    """The design that has the `least` drag known, in the order of `BOUNDS`."""

    def solve(self, case: Mapping[str, float], panels: int = 160) -> dict[str, float]:
        """The outputs cd, cl, cm and thickness. Raises FailedRun."""
        upper, lower = [case[name] for name in UPPER], [case[name] for name in LOWER]
        try:
            coordinates = geometry.as_text(geometry.cst(upper, lower))
        except ValueError as error:
            raise FailedRun(str(error)) from None
        mesh = ["PPAR", f"N {panels}", "", ""]
        flow = ["OPER", f"VISC {self.reynolds:g}", "ITER 100", "PACC", "polar.txt", "", f"ALFA {case['alpha']:.8f}", ""]
        forces = _xfoil(coordinates, ["LOAD aerofoil.dat", *mesh, *flow, "QUIT"])
        return forces | {"thickness": float(geometry.cst_thickness(upper, lower))}

    def drag(self, outputs: Mapping[str, float]) -> float:
        """The cd of a feasible run, and infinity for any other."""
        return outputs["cd"] if all(outputs[name] >= limit for name, limit in self.limits.items()) else math.inf


def case_at(point: Array) -> dict[str, float]:
    """The case at a point of the unit cube."""
    lower, upper = np.array(list(BOUNDS.values())).T
    return dict(zip(BOUNDS, (lower + point * (upper - lower)).tolist(), strict=True))


def _xfoil(coordinates: str, commands: list[str]) -> dict[str, float]:
    """The coefficients in the one row of the polar that these commands write."""
    if not (shutil.which("xfoil") and os.environ.get("DISPLAY")):
        raise SystemExit("This needs XFOIL and a screen. Install xfoil and xvfb, and start it under `xvfb-run -a`.")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "aerofoil.dat").write_text(coordinates)
        program = ["sh", "-c", f"ulimit -c 0; ulimit -t {CPU_SECONDS}; exec xfoil"]
        subprocess.run(program, input="\n".join([*commands, ""]).encode(), cwd=folder, capture_output=True)
        try:
            _, cl, cd, _, cm = map(float, Path(folder, "polar.txt").read_text().splitlines()[-1].split()[:5])
        except (OSError, IndexError, ValueError):
            raise FailedRun("XFOIL crashed, hung or did not converge") from None
    if not (cd > 0 and math.isfinite(cl + cd + cm)):
        raise FailedRun(f"XFOIL gave cl = {cl}, cd = {cd} and cm = {cm}")
    return {"cd": cd, "cl": cl, "cm": cm}


AEROFOILS = {
    "aerofoil": Aerofoil(
        3e6,
        {"cl": 0.7, "cm": -0.08, "thickness": 0.12},
        least=0.00377,
        reference=(0.17573, 0.25729, 0.39998, 0.06214, 0.05904, 0.06944, 0.01641, -0.00639, 2.61616),
    ),
    "aerofoil-held-out": Aerofoil(
        1e6,
        {"cl": 0.9, "cm": -0.1, "thickness": 0.14},
        least=0.00605,
        reference=(0.17808, 0.25441, 0.39966, 0.16136, 0.09036, 0.14579, 0.03867, 0.00769, 4.17988),
    ),
}
"""Each reference is the best feasible of 2500 runs of CMA-ES (the package cma, a population of 10) on log cd with
penalties: 1500 from the centre with steps of 0.25 of each range, then 1000 from the best design with steps of 0.05.
XFOIL writes cd to five decimals, so an excess under 0.3% cannot be seen."""
