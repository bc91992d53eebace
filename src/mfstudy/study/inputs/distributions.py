"""From the keys of an uncertain variable to its distribution."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from mfstudy.errors import listed, suggest
from mfstudy.study.inputs.marginal import Marginal

ALIASES = {
    "normal": "norm",
    "gaussian": "norm",
    "lognormal": "lognorm",
    "exponential": "expon",
    "weibull": "weibull_min",
    "gumbel": "gumbel_r",
    "triangular": "triang",
}


def marginal(name: str, keys: Mapping[str, float], bounds: tuple[float, float] | None) -> Marginal:
    """Build a distribution, or raise ValueError. `bounds` are the ends of a bounded family, and truncate any other."""
    family, keys = ALIASES.get(name, name), dict(keys)
    if keys.get("sd", 1) <= 0 or keys.get("scale", 1) <= 0:
        raise ValueError("has no spread. Give a positive sd or scale, or fix it with {value: ...}.")
    if not 1e-100 < keys.get("sd", 1) / (abs(keys.get("mean", 0)) or keys.get("sd", 1)) < 1e100:
        raise ValueError("has an sd out of all proportion to its mean. Check them.")
    forms = _FORMS.get(family, {})
    given: dict[str, Any] = {**keys, "bounds": bounds} if bounds else keys
    for form, build in forms.items():
        if given.keys() == set(form):
            return build(**given)
    builder = next((build for form, build in forms.items() if keys.keys() == set(form)), None)
    law = replace(builder(**keys) if builder else _from_scipy(name, keys), cut=bounds)
    if not law.share > 1e-9:
        raise ValueError("has bounds that cut off all of its distribution. Widen them.")
    return law


def _from_scipy(name: str, keys: dict[str, float]) -> Marginal:
    """Build any scipy.stats distribution from its shape parameters, and `loc` and `scale` or else `mean` and `sd`."""
    from scipy import stats

    family = ALIASES.get(name, name)
    if not isinstance(law := getattr(stats, family, None), stats.rv_continuous):
        known = [*ALIASES, *(key for key, member in vars(stats).items() if isinstance(member, stats.rv_continuous))]
        raise ValueError(f"'{name[:80]}' is not a continuous distribution of scipy.stats. {suggest(name, known)}")
    shapes = law.shapes.replace(",", " ").split() if law.shapes else []
    rest = keys.keys() - set(shapes)
    if not keys or not set(shapes) <= keys.keys() or not (rest <= {"loc", "scale"} or rest == {"mean", "sd"}):
        forms = dict.fromkeys([*_FORMS.get(family, {}), (*shapes, "mean", "sd"), (*shapes, "loc", "scale")])
        has = f"has {listed(keys)}" if keys else "has no parameters"
        raise ValueError(f"{has}. A {name} distribution takes {'; or '.join(map(listed, forms))}.")
    standard = Marginal(family, tuple(keys[shape] for shape in shapes))
    if math.isnan(standard.uncut.support()[0]):
        raise ValueError(f"has {listed(shapes)} out of range. See scipy.stats.{family}.")
    if "sd" not in rest:
        return replace(standard, loc=keys.get("loc", 0.0), scale=keys.get("scale", 1.0))
    mean, sd = standard.moments
    if not math.isfinite(sd):
        raise ValueError(f"is a {name} distribution, whose tails are too heavy for an sd. Give loc and scale.")
    return replace(standard, loc=keys["mean"] - mean * keys["sd"] / sd, scale=keys["sd"] / sd)


def _positive(mean: float) -> float:
    if mean <= 0:
        raise ValueError(f"has the mean {mean:g}, and its distribution has only positive values. Change one.")
    return mean


def _lognormal(mean: float, sd: float) -> Marginal:
    variance = math.log1p((sd / _positive(mean)) ** 2)
    return Marginal("lognorm", (math.sqrt(variance),), scale=mean * math.exp(-variance / 2))


def _gamma(mean: float, sd: float) -> Marginal:
    return Marginal("gamma", ((_positive(mean) / sd) ** 2,), scale=sd**2 / mean)


def _weibull(mean: float, sd: float) -> Marginal:
    from scipy.optimize import brentq

    if not 1e-4 < sd / _positive(mean) < 1e3:
        raise ValueError("has an sd out of all proportion to its mean. Check them, or give c and scale.")
    target = math.log1p((sd / mean) ** 2)
    shape = brentq(lambda c: math.lgamma(1 + 2 / c) - 2 * math.lgamma(1 + 1 / c) - target, 0.02, 1e5, xtol=1e-13)
    return Marginal("weibull_min", (shape,), scale=mean / math.gamma(1 + 1 / shape))


def _between(family: str, bounds: tuple[float, float], *shapes: float) -> Marginal:
    return Marginal(family, shapes, bounds[0], bounds[1] - bounds[0])


def _beta(a: float, b: float, bounds: tuple[float, float]) -> Marginal:
    if min(a, b) <= 0:
        raise ValueError("is not a beta distribution on these bounds. Keep the mean inside and the sd small.")
    return _between("beta", bounds, a, b)


def _beta_by_moments(mean: float, sd: float, bounds: tuple[float, float]) -> Marginal:
    low, high = bounds
    share, weight = (mean - low) / (high - low), (mean - low) * (high - mean) / sd**2 - 1
    return _beta(share * weight, (1 - share) * weight, bounds)


def _triangular(mode: float, bounds: tuple[float, float]) -> Marginal:
    if not bounds[0] <= mode <= bounds[1]:
        raise ValueError("has its mode outside its bounds. Move it inside.")
    return _between("triang", bounds, (mode - bounds[0]) / (bounds[1] - bounds[0]))


def _loguniform(bounds: tuple[float, float]) -> Marginal:
    if bounds[0] <= 0:
        raise ValueError("has a bound that is not positive, which a loguniform distribution cannot have. Raise it.")
    return Marginal("loguniform", bounds)


_FORMS: dict[str, dict[tuple[str, ...], Callable[..., Any]]] = {
    "norm": {("mean", "sd"): lambda mean, sd: Marginal("norm", (), mean, sd)},
    "lognorm": {("mean", "sd"): _lognormal},
    "gamma": {("mean", "sd"): _gamma},
    "weibull_min": {("mean", "sd"): _weibull},
    "expon": {("mean",): lambda mean: Marginal("expon", scale=_positive(mean))},
    "uniform": {("bounds",): lambda bounds: _between("uniform", bounds)},
    "loguniform": {("bounds",): _loguniform},
    "triang": {("mode", "bounds"): _triangular},
    "beta": {("mean", "sd", "bounds"): _beta_by_moments, ("a", "b", "bounds"): _beta},
}
"""By family, each set of parameters that engineers use, and the function that builds the distribution from it."""
