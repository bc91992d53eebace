"""The fuel burn of a wing like the Common Research Model's, with a tubular spar, on OpenAeroStruct (Jasa et al. 2018).

The range equation has a pole where the lift vanishes, and gives a negative fuel burn beyond it.
"""

import os
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

_CRUISE = [
    ("v", 248.136, "m/s"),
    ("alpha", 5.0, "deg"),
    ("Mach_number", 0.84, None),
    ("re", 1e6, "1/m"),
    ("rho", 0.38, "kg/m**3"),
    ("speed_of_sound", 295.4, "m/s"),
    ("CT", 9.80665 * 17e-6, "1/s"),
    ("R", 11.165e6, "m"),
    ("W0", 1.2e5, "kg"),
    ("load_factor", 1.0, None),
    ("empty_cg", np.zeros(3), "m"),
]
_SHAPE = {"name": "wing", "symmetry": True, "S_ref_type": "wetted", "t_over_c_cp": np.array([0.15]), "c_max_t": 0.303}
_DRAG = {"CL0": 0.0, "CD0": 0.015, "k_lam": 0.05, "with_viscous": True, "with_wave": False}
_MATERIAL = {"E": 70e9, "G": 30e9, "yield": 500e6, "safety_factor": 2.5, "mrho": 3e3}
_SPAR = {"fem_model_type": "tube", "fem_origin": 0.35, "wing_weight_ratio": 2.0, "thickness_cp": np.full(3, 0.1)}
_OFF = dict.fromkeys(["struct_weight_relief", "distributed_fuel_weight", "exact_failure_constraint"], False)
_FEEDS = {
    "coupled.wing.": ["mesh", "nodes", "local_stiff_transformed"],
    "wing_perf.": ["nodes", "radius", "thickness", "t_over_c"],
    "total_perf.wing_": ["cg_location", "structural_mass"],
}
_OUTPUTS = {
    "fuel": "fuelburn",
    "failure": "wing_perf.failure",
    "overlap": "wing_perf.thickness_intersects",
    "lift_error": "L_equals_W",
}


def solve(case: Mapping[str, Any]) -> dict[str, float]:
    """The twists and the walls are control points of splines from tip to root. There may be any number of twists."""
    twists = [case[name] for name in sorted(case) if name.startswith("twist")]
    analysis = _ready(int(case["span_points"]), len(twists))
    analysis["wing.twist_cp"] = twists
    analysis["wing.thickness_cp"] = [case[f"wall{i}"] for i in range(3)]
    analysis["alpha"] = case["alpha"]
    analysis.run_model()
    return {name: float(analysis[f"cruise.{source}"].max()) for name, source in _OUTPUTS.items()}


def adjoint_optimum(span_points: int = 21) -> dict[str, Any]:
    """What SLSQP finds with OpenAeroStruct's own gradients, within the study's bounds. No study uses it."""
    analysis = _analysis(span_points, twists=5)
    import openmdao.api as om

    analysis.driver, model = om.ScipyOptimizeDriver(tol=1e-9, disp=False), analysis.model
    variables = {"wing.twist_cp": (-10, 15, 1), "wing.thickness_cp": (0.01, 0.5, 0.01), "alpha": (-10, 10, 1)}
    for name, (low, high, typical) in variables.items():
        model.add_design_var(name, lower=low, upper=high, ref=typical)
    for name in ("failure", "overlap"):
        model.add_constraint(f"cruise.{_OUTPUTS[name]}", upper=0)
    model.add_constraint("cruise.L_equals_W", equals=0)
    model.add_objective("cruise.fuelburn", ref=1e5)
    _set_up(analysis).run_driver()
    return {name: analysis[name].round(4).tolist() for name in ("cruise.fuelburn", *variables)}


@cache
def _ready(span_points: int, twists: int) -> Any:
    return _set_up(_analysis(span_points, twists))


def _set_up(analysis: Any) -> Any:
    analysis.setup()
    analysis.set_solver_print(-1)
    return analysis


def _analysis(span_points: int, twists: int) -> Any:
    if not find_spec("openaerostruct"):
        raise ModuleNotFoundError("OpenAeroStruct is missing. Install it: pip install openaerostruct")
    os.environ["OPENMDAO_REPORTS"] = "0"
    import openmdao.api as om
    from openaerostruct.integration.aerostruct_groups import AerostructGeometry, AerostructPoint
    from openaerostruct.meshing.mesh_generator import generate_mesh

    planform = {"wing_type": "CRM", "symmetry": True, "num_x": 2, "num_y": span_points, "num_twist_cp": twists}
    surface = dict(zip(["mesh", "twist_cp"], generate_mesh(planform), strict=True))
    surface |= _SHAPE | _DRAG | _MATERIAL | _SPAR | _OFF
    analysis = om.Problem()
    model, flight = analysis.model, om.IndepVarComp()
    for name, value, units in _CRUISE:
        flight.add_output(name, value, units=units)
    model.add_subsystem("flight", flight, promotes=["*"])
    model.add_subsystem("wing", AerostructGeometry(surface=surface))
    model.add_subsystem("cruise", AerostructPoint(surfaces=[surface]), promotes_inputs=[own[0] for own in _CRUISE])
    for target, names in _FEEDS.items():
        for name in names:
            model.connect(f"wing.{name}", f"cruise.{target}{name}")
    return analysis


if __name__ == "__main__":
    print(adjoint_optimum())
