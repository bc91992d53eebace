"""The aerofoil that eight CST weights describe: four for the upper surface, then four for the lower."""

from numpy.typing import NDArray

from mfstudy.cfd import geometry


def coordinates(*weights: float) -> str:
    """A ValueError here, as when the surfaces cross, marks the case as invalid."""
    return geometry.as_text(geometry.cst(weights[:4], weights[4:]))


def greatest_thickness(*weights: NDArray) -> NDArray:
    return geometry.cst_thickness(weights[:4], weights[4:])


def spar_depth(*weights: NDArray) -> NDArray:
    """The thickness at the rear spar, 70% along the chord."""
    return geometry.cst_thickness(weights[:4], weights[4:], [0.7])


def outline(case: dict[str, float]) -> NDArray:
    """For the report to draw."""
    upper, lower = ([case[f"{side}{i}"] for i in range(1, 5)] for side in ("upper", "lower"))
    return geometry.cst(upper, lower)
