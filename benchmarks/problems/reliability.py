"""Problems of reliability and of design under uncertainty, as a user would write them down."""

import math
from typing import Any

Case = dict[str, float]


def normal(mean: float = 0, sd: float = 1) -> dict[str, Any]:
    return {"distribution": "normal", "mean": mean, "sd": sd}


COLUMN = {
    "variables": {
        "P": normal(500, 100),
        "M": normal(2000, 400),
        "Y": {"distribution": "lognormal", "mean": 5, "sd": 0.5},
        "b": {"value": 8.668},
        "h": {"value": 25},
    },
    "correlations": {"P": {"M": 0.5}},
}
MULTIMODAL = {"variables": {"x1": normal(1.5), "x2": normal(2.5)}}
OSCILLATOR = {
    "variables": {
        "m": normal(1, 0.05),
        "c1": normal(1, 0.1),
        "c2": normal(0.1, 0.01),
        "r": normal(0.5, 0.05),
        "f": normal(1, 0.2),
        "t": normal(1, 0.2),
    }
}


def standard(count: int) -> dict[str, Any]:
    return {"variables": {f"x{i + 1}": normal() for i in range(count)}}


def column(case: Case) -> Case:
    strength = case["b"] * case["h"] * case["Y"]
    return {"g": 1 - 4 * case["M"] / (strength * case["h"]) - (case["P"] / strength) ** 2}


def multimodal(case: Case) -> Case:
    return {"g": 2 + math.sin(2.5 * case["x1"]) - (case["x1"] ** 2 + 4) * (case["x2"] - 1) / 20}


def rough_multimodal(case: Case) -> Case:
    return {"g": 0.9 * multimodal(case)["g"] + 0.1 * case["x1"] - 0.3}


def four_branches(case: Case) -> Case:
    across, along = case["x1"] - case["x2"], (case["x1"] + case["x2"]) / 2**0.5
    return {"g": min(3 + 0.1 * across**2 - abs(along), 6 / 2**0.5 - abs(across))}


def oscillator(case: Case) -> Case:
    frequency = math.sqrt((case["c1"] + case["c2"]) / case["m"])
    return {"g": 3 * case["r"] - abs(2 * case["f"] / (case["m"] * frequency**2) * math.sin(frequency * case["t"] / 2))}


def plane(case: Case) -> Case:
    """It fails one time in a million."""
    return {"g": 4.753424308822899 - sum(case.values()) / math.sqrt(len(case))}
