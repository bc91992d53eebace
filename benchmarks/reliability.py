"""`reliability` and design under uncertainty, beside Dakota. Name the benchmarks to run, or none for all."""

import numpy as np

from benchmarks import studies
from benchmarks.harness import run_named
from benchmarks.peers import dakota
from benchmarks.problems import reliability as problems
from benchmarks.problems.reliability import COLUMN, MULTIMODAL, OSCILLATOR, standard

SEEDS = range(10)
COLUMN_VARIABLES = """
    normal_uncertain 2 means 500 2000 std_deviations 100 400 descriptors 'P' 'M'
    lognormal_uncertain 1 means 5 std_deviations 0.5 descriptors 'Y'
    uncertain_correlation_matrix 1 0.5 0 0.5 1 0 0 0 1
"""


def ours(solvers: list[studies.Solver], problem: dict, budget: int, seed: int = 0, **method: object) -> dict:
    method = {"name": "reliability", "failure": "g <= 0", **method}
    return studies.run(*solvers, **problem, method=method, budget=budget, seed=seed).summary


def by_dakota(method: str, variables: str, solve: dakota.Solve, slopes: str) -> tuple[float, int]:
    deck = f"""
        method {method} response_levels 0
        variables {variables}
        interface python analysis_drivers 'solve'
        responses response_functions 1 {slopes}
    """
    output, points = dakota.run(deck, solve)
    return dakota.numbers_after("Response Level", output)[1], len(points)


def local() -> None:
    theirs = {
        "mean_value": ("", "no_hessians"),
        "form": ("mpp_search no_approx", "no_hessians"),
        "sorm": ("mpp_search no_approx integration second_order", "quasi_hessians sr1"),
    }
    for algorithm, (search, hessians) in theirs.items():
        found = ours([problems.column], COLUMN, 100, algorithm=algorithm)
        probability, runs = by_dakota(
            f"local_reliability {search}",
            COLUMN_VARIABLES,
            lambda case: [problems.column(case | {"b": 8.668, "h": 25})["g"]],
            f"numerical_gradients {hessians}",
        )
        print(f"short column, {algorithm}: {found['result']['probability']:.4g} in {found['spent']:g} runs;", end=" ")
        print(f"Dakota {probability:.4g} in {runs}")


def egra() -> None:
    """The truths are from quadrature, and from 10⁸ samples for the oscillator."""
    for name, solvers, problem, truth in [
        ("multimodal", [problems.multimodal], MULTIMODAL, 0.031320),
        (
            "multimodal, with a low-fidelity solver",
            [problems.multimodal, problems.rough_multimodal],
            MULTIMODAL,
            0.031320,
        ),
        ("four branches", [problems.four_branches], standard(2), 0.0044573),
        ("oscillator", [problems.oscillator], OSCILLATOR, 0.028596),
    ]:
        found = [ours(solvers, problem, 80 if "four" in name else 60, seed) for seed in SEEDS]
        inside = sum(low <= truth <= high for low, high in (own["result"]["interval"] for own in found))
        _show(name, [(own["result"]["probability"], own["spent"]) for own in found], truth, f"; {inside} inside")
    theirs = [
        by_dakota(
            f"global_reliability u_gaussian_process seed {seed + 1}",
            "normal_uncertain 2 means 1.5 2.5 std_deviations 1 1 descriptors 'x1' 'x2'",
            lambda case: [problems.multimodal(case)["g"]],
            "no_gradients no_hessians",
        )
        for seed in SEEDS[:5]
    ]
    _show("multimodal, Dakota", theirs, 0.031320)


def subset() -> None:
    found = [ours([problems.plane], standard(100), 10_000, seed, samples=1000) for seed in range(50)]
    probabilities, stated = np.transpose([(own["result"]["probability"], own["result"]["cov"]) for own in found])
    seen, runs = probabilities.std(ddof=1) / probabilities.mean(), np.mean([own["spent"] for own in found])
    print(f"plane in 100 variables: mean {probabilities.mean():.3g} from {runs:.0f} runs each;", end=" ")
    print(f"coefficient of variation {stated.mean():.2f} stated, {seen:.2f} seen")


def design() -> None:
    study = COLUMN | {"variables": COLUMN["variables"] | {"b": {"bounds": [5, 15]}, "h": {"bounds": [15, 25]}}}
    study |= {"derived": {"area": "b * h"}, "objectives": {"area": "minimise"}}
    study |= {"constraints": {"g": {"min": 0, "reliability_index": 2.5}}}
    for method, budget, seeds in (("trust_region", 200, SEEDS), ("bayesian", 40, SEEDS[:5])):
        keys = study | {"method": method, "budget": budget}
        found = [studies.run(problems.column, **keys, seed=seed) for seed in seeds]
        areas, runs = [own.best.area[0] for own in found], [own.summary["spent"] for own in found]
        print(f"least area, {method}: {min(areas):.2f} to {max(areas):.2f} in {min(runs):g} to {max(runs):g} runs")
    bilevel = "method id_method 'TOP' model_pointer 'NESTED' {}"
    sequential = """
        method id_method 'TOP' model_pointer 'TAYLOR' surrogate_based_local approx_method_pointer 'STEP'
            trust_region initial_size 0.2
        method id_method 'STEP' {}
        model id_model 'TAYLOR' surrogate local taylor_series truth_model_pointer 'NESTED'
            variables_pointer 'DESIGN' responses_pointer 'GOALS'
    """
    for name, top in (("bi-level", bilevel), ("sequential", sequential)):
        for optimiser in ("optpp_q_newton", "conmin_mfd"):
            deck = _NESTED.format(top=top.format(optimiser), variables=COLUMN_VARIABLES)
            output, points = dakota.run(deck, lambda case: [case["b"] * case["h"], problems.column(case)["g"]])
            area = dakota.numbers_after("Best objective", output)[0]
            print(f"least area, Dakota {name} with {optimiser}: {area:.2f} in {len(points)} runs")


_NESTED = """
    environment top_method_pointer 'TOP'
    {top}
    model id_model 'NESTED' nested variables_pointer 'DESIGN' sub_method_pointer 'FORM' responses_pointer 'GOALS'
        primary_response_mapping 1 0 0 0 0 secondary_response_mapping 0 0 0 0 1
    variables id_variables 'DESIGN' continuous_design 2 initial_point 10 20 lower_bounds 5 15 upper_bounds 15 25
        descriptors 'b' 'h'
    responses id_responses 'GOALS' objective_functions 1 nonlinear_inequality_constraints 1
        lower_bounds 2.5 upper_bounds 1e50 analytic_gradients no_hessians
    method id_method 'FORM' model_pointer 'COLUMN' local_reliability mpp_search x_taylor_mpp
        num_response_levels 0 1 response_levels 0 compute reliabilities
    model id_model 'COLUMN' single variables_pointer 'ALL' interface_pointer 'SOLVER' responses_pointer 'OUTPUTS'
    variables id_variables 'ALL' continuous_design 2 descriptors 'b' 'h' {variables}
    interface id_interface 'SOLVER' python analysis_drivers 'solve'
    responses id_responses 'OUTPUTS' response_functions 2 numerical_gradients no_hessians
"""


def _show(name: str, found: list[tuple[float, float]], truth: float, more: str = "") -> None:
    probabilities, runs = np.transpose(found)
    errors = np.abs(probabilities / truth - 1)
    print(f"{name}: error {np.median(errors):.2%}, at worst {errors.max():.2%};", end=" ")
    print(f"{runs.min():.3g} to {runs.max():.3g} runs{more}", flush=True)


if __name__ == "__main__":
    run_named(local, egra, subset, design)
