"""Dakota on a Python function, with its runs recorded."""

import contextlib
import os
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import dakota.environment
import numpy as np

from mfstudy.arrays import Array

Solve = Callable[[dict[str, float]], Sequence[float]]
_SOLVE: list[Solve] = []


def run(deck: str, solve: Solve, tables: Mapping[str, Array] = {}) -> tuple[str, list[tuple[float, ...]]]:
    """What Dakota prints, and each different point at which it ran the function. The deck calls that `solve`."""
    _SOLVE[:] = [solve]
    with ProcessPoolExecutor(1, get_context("fork")) as pool:  # in one process, it would reuse earlier studies' runs
        return pool.submit(_run, deck, tables).result()


def numbers_after(label: str, output: str) -> list[float]:
    """The first row of numbers that follows the last `label`."""
    row = re.search(r"^\s*(-?\d\.\d+e[-+]\d+.*)", output.rpartition(label)[2], re.MULTILINE)
    assert row, output[-2000:]
    return [float(word) for word in re.findall(r"-?\d\.\d+e[-+]\d+", row[1])]


def _run(deck: str, tables: Mapping[str, Array]) -> tuple[str, list[tuple[float, ...]]]:
    points = []

    def solve(request: dict[str, Any]) -> dict[str, Any]:
        points.append(tuple(request["cv"]))
        return {"fns": list(_SOLVE[0](dict(zip(request["cv_labels"], request["cv"], strict=True))))}

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), Path("out").open("w") as file:
        for name, table in tables.items():
            np.savetxt(name, table)
        os.dup2(file.fileno(), 1)  # Dakota prints from C++, past sys.stdout
        dakota.environment.study(callbacks={"solve": solve}, input_string=deck).execute()
        return Path("out").read_text(), list(dict.fromkeys(points))
