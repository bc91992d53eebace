"""Models of real solver runs and measurements: their error and their error bars.

A table has the columns x0, x1 and so on, `fidelity` (low or high) and f. The xfoil tables are held out from tuning.
They are made here, which needs XFOIL and a screen (`xvfb-run -a`).
"""

import contextlib
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import qmc

from benchmarks.accuracy import PEERS, error_ratio, score
from benchmarks.harness import OURS, Bench, Record, geometric_mean, print_row
from benchmarks.problems.aerofoil import AEROFOILS, BOUNDS, FailedRun, case_at
from benchmarks.problems.cube import Runs

PUBLISHED = {
    **dict.fromkeys(["crm_cl", "crm_cd", "crm_cm"], (60, 12)),
    **dict.fromkeys(["solar_70", "solar_40", "solar_10"], (120, 25)),
    "pitzdaily": (0, 100),
    "yacht": (0, 50),
}
HELD_OUT = dict.fromkeys(["xfoil_cd", "xfoil_cl"], (80, 20))
RUNS = PUBLISHED | HELD_OUT
"""The low- and high-fidelity runs that a model is given."""
TEST_ROWS = 500
XFOIL_DESIGNS = 500
PANELS = {"low": 60, "high": 160}
ALONE = f"{OURS}-alone"


def split(table: pd.DataFrame, low: int, high: int, seed: int) -> tuple[Runs | None, Runs, Runs]:
    """Low-fidelity, high-fidelity and test runs, drawn at random, with the inputs scaled to the unit cube.

    The high-fidelity runs are the first of the low-fidelity ones, and the test runs are at other designs.
    """
    inputs = list(table.filter(regex=r"^x\d+$"))
    designs = table.pivot_table("f", inputs, "fidelity", sort=False).dropna()
    x = designs.index.to_frame().to_numpy(dtype=float)
    x = (x - x.min(axis=0)) / np.ptp(x, axis=0)
    order = np.random.default_rng(seed).permutation(len(x))

    def runs(fidelity: str, rows: np.ndarray) -> Runs:
        return x[rows], designs[fidelity].to_numpy()[rows]

    test = order[max(low, high) :][:TEST_ROWS]
    return runs("low", order[:low]) if low else None, runs("high", order[:high]), runs("high", test)


@cache
def xfoil_runs(keep: Path | None) -> pd.DataFrame:
    """The runs that converge, of a Latin hypercube of aerofoils with few panels and with many."""
    kept = keep and keep / "xfoil.csv"
    if kept and kept.exists():
        return pd.read_csv(kept, float_precision="round_trip")
    rows = []
    for point in qmc.LatinHypercube(len(BOUNDS), seed=0).random(XFOIL_DESIGNS):
        for fidelity, panels in PANELS.items():
            with contextlib.suppress(FailedRun):
                outputs = AEROFOILS["aerofoil-held-out"].solve(case_at(point), panels)
                rows.append({f"x{i}": value for i, value in enumerate(point)} | {"fidelity": fidelity} | outputs)
    table = pd.DataFrame(rows)
    if kept:
        kept.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(kept, index=False)
    return table


def load(name: str, folder: Path | None, keep: Path | None = None) -> pd.DataFrame:
    if name in HELD_OUT:
        return xfoil_runs(keep).rename(columns={name.removeprefix("xfoil_"): "f"})
    if not (folder and (folder / f"{name}.csv").is_file()):
        raise SystemExit(f"Name a folder that holds {name}.csv, or choose other --problems.")
    return pd.read_csv(folder / f"{name}.csv")


def trial(tool: str, table: pd.DataFrame, name: str, seed: int) -> Record:
    low, high, test = split(table, *RUNS[name], seed)
    return score(tool, None if tool == ALONE else low, high, test, noisy=True)


if __name__ == "__main__":
    bench = Bench(__doc__, [OURS, ALONE, *PEERS], RUNS, folder="the published tables, each as <problem>.csv")
    print("Medians of: error over the truth's deviation / share inside two standard errors\n")
    print_row(["Table (low, high)", *bench.tools, "Error over the better peer's", f"Over {ALONE}'s"], heading=True)
    ratios = {}
    for name in bench.problems:
        table = load(name, bench.options.folder, bench.options.keep)
        found = {
            tool: bench.measure(tool, name, partial(trial, tool, table, name))
            for tool in bench.tools
            if tool != ALONE or RUNS[name][0]
        }
        cells = {tool: f"{own.error.median():.3f} / {own.inside.median():.2f}" for tool, own in found.items()}
        ratios[name] = error_ratio(found, PEERS), error_ratio(found, [ALONE])
        shown = ["" if np.isnan(ratio) else f"{ratio:.2f}" for ratio in ratios[name]]
        print_row([f"{name} {RUNS[name]}", *(cells.get(tool, "") for tool in bench.tools), *shown])
    print()
    for group, names in {"published": PUBLISHED, "held-out": HELD_OUT}.items():
        for i, other in enumerate(["the better peer", ALONE]):
            if known := [pair[i] for name, pair in ratios.items() if name in names and not np.isnan(pair[i])]:
                mean = geometric_mean(known)
                print(f"Over {len(known)} {group} tables, the geometric mean against {other} is {mean:.2f}.")
