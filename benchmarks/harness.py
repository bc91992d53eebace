"""What the benchmarks share: options, timing, kept results and tables."""

import argparse
import json
import resource
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

OURS = "mfstudy"
Record = dict[str, Any]


class Bench:
    """One benchmark's command line. The peers are slow, so their results can be kept between runs."""

    def __init__(
        self, description: str, tools: Iterable[str], problems: Iterable[str], seeds: int = 10, folder: str = ""
    ) -> None:
        """If the benchmark reads a folder, `folder` says what that holds."""
        tools, problems = list(tools), list(problems)
        parser = argparse.ArgumentParser(description=description)
        if folder:
            parser.add_argument("folder", type=Path, nargs="?", help=folder)
        parser.add_argument("--tools", nargs="+", choices=tools, default=tools)
        parser.add_argument("--problems", nargs="+", choices=problems, default=problems)
        parser.add_argument("--seeds", type=int, default=seeds)
        parser.add_argument("--first-seed", type=int, default=0)
        parser.add_argument("--keep", type=Path, help="a folder for the peers' results, which are then reused")
        self.options = parser.parse_args()
        self.tools, self.problems = self.options.tools, self.options.problems
        warnings.simplefilter("ignore")

    def measure(self, tool: str, problem: str, trial: Callable[[int], Record], most: int = 1000) -> pd.DataFrame:
        """One row for each seed, up to `most` of them."""
        first, records = self.options.first_seed, []
        for seed in range(first, first + min(self.options.seeds, most)):
            kept = self.options.keep / f"{tool}-{problem}-{seed}.json" if self.options.keep else None
            if kept and kept.exists():
                records.append(json.loads(kept.read_text()))
                continue
            records.append(trial(seed))
            if kept and not tool.startswith(OURS):
                kept.parent.mkdir(parents=True, exist_ok=True)
                kept.write_text(json.dumps(records[-1]))
        return pd.DataFrame(records)


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result, and the CPU seconds that it took on one thread, with those of any child process."""
    with threadpool_limits(1):
        start = _cpu_seconds()
        return work(*arguments), _cpu_seconds() - start


def _cpu_seconds() -> float:
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def run_named(*benchmarks: Callable[[], str | None]) -> None:
    """Run the benchmarks that the command line names, or else all."""
    named = {benchmark.__name__: benchmark for benchmark in benchmarks}
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(named)}")
    for name in parser.parse_args().names or named:
        if name not in named:
            parser.error(f"there is no benchmark '{name}'. Choose from: {', '.join(named)}")
        if found := named[name]():
            print(f"{name}: {found}", flush=True)


def geometric_mean(ratios: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(ratios))))


def print_row(cells: Sequence[object], heading: bool = False) -> None:
    """A row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if heading:
        print("|---" * len(cells) + "|")
