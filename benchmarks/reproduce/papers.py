"""The experiments of Tracey and Wolpert (2018), El-Beltagy and Keane, and the Dakota theory manual."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import calibration, studies
from benchmarks.problems import boom, cube, wing
from benchmarks.reproduce.claims import Claim, Repeat, mostly, tally
from mfstudy.arrays import Array


def student(repeat: Repeat) -> Iterator[Claim]:
    """As there, both processes have a zero mean and a squared-exponential kernel, and start from the same 20 runs.

    It agrees if the Student-t process has the lower regret in three seeds of four.
    """
    for name, title in {"rosenbrock": "Rosenbrock (Tracey 5.1)", "camel": "Six-hump camel (5.1)"}.items():
        gaussian, heavy = repeat(partial(_regrets, name), 10)
        ours = f"The median regret after 25 more runs is {np.median(heavy):.1e} against {np.median(gaussian):.1e}, "
        ours += f"and the lower in {tally(heavy < gaussian)}"
        yield Claim(title, "A Student-t process clearly beats a Gaussian one", ours, np.mean(heavy < gaussian) >= 0.75)


def student_wing(repeat: Repeat) -> Iterator[Claim]:
    """It agrees if the Student-t process has the lower median, and the lower value in most seeds."""
    gaussian, heavy = repeat(partial(_regrets, "wing"), 10)
    ours = f"The median fuel burn after 25 more runs is {np.median(heavy):,.0f} kg against {np.median(gaussian):,.0f}, "
    ours += f"and the lower in {tally(heavy < gaussian)}"
    agrees = np.median(heavy) < np.median(gaussian) and mostly(heavy < gaussian)
    yield Claim("Wing (5.2)", "A Student-t process has the better median", ours, agrees)


def _regrets(name: str, seed: int) -> list[float]:
    """Of each process. The wing's least value is not known, and is taken as 0."""
    problem = wing.PENALISED if name == "wing" else cube.named(name)
    model = {"kernel": "squared_exponential", "trend": "zero"}
    keys = {"method": {"name": "bayesian", "initial": {"high": 0}, "batch": 1}, "budget": 25, "seed": seed}
    found = (
        studies.run_on_cube(problem, problem.design(20, seed), model=model | {"process": process}, **keys)
        for process in ("gaussian", "student_t")
    )
    return [results.observations.f0.min() - problem.least for results in found]


def satellite_boom(repeat: Repeat) -> Iterator[Claim]:
    """Each figure is the mean vibration that is left, over that of the same search with no model."""
    plain, gated, primed = repeat(_vibrations, 10)
    claims = {
        "Satellite boom (El-Beltagy 5)": (
            "A model leaves 0.86 of the vibration that 500 runs leave without one",
            gated,
        ),
        "": ("It leaves 0.38 if it starts from 500 random runs more", primed),
    }
    for title, (published, own) in claims.items():
        ours = f"{own.mean() / plain.mean():.2f}, and less in {tally(own < plain)}"
        yield Claim(title, published, ours, own.mean() < plain.mean() and mostly(own < plain))


def _vibrations(seed: int) -> list[float]:
    keys = {"variables": studies.within([(-boom.REACH, boom.REACH)] * 36), "objectives": {"f": "minimise"}}
    points = np.random.default_rng(seed).uniform(-boom.REACH, boom.REACH, (500, 36))
    rows = [[*keys["variables"], "f"], *([*point, boom.boom(dict(enumerate(point)))["f"]] for point in points)]
    earlier = {"data": "runs.csv", "files": {"runs.csv": "\n".join(",".join(map(str, row)) for row in rows)}}
    found = (
        studies.run(boom.boom, method={"name": "evolutionary", **method}, budget=500, seed=seed, **keys, **more)
        for method, more in (({"tolerance": 0}, {}), ({}, {}), ({}, earlier))
    )
    return [10 ** results.best.f[0] for results in found]


def posterior(repeat: Repeat) -> Iterator[Claim]:
    """It agrees if Hessians bring the rejections down to under half."""
    hessian, prior = np.median(repeat(_rejections, 3), axis=1)
    published = "Proposals from Hessians are rejected 16 to 20% of the time, and from the prior 70%"
    yield Claim("Rosenbrock's posterior (Dakota 4.4)", published, f"{hessian:.0%} and {prior:.0%}", hessian < prior / 2)


def _rejections(seed: int) -> tuple[float, float]:
    """Of `calibration`, and of random-walk Metropolis with the prior's covariance."""

    def energy(points: Array) -> Array:
        return sum(own**2 for own in calibration.rosenbrock(*points.T).values()) + (points**2).sum(axis=1) / 2

    rng, states, rejected = np.random.default_rng(seed), np.zeros((16, 2)), []
    for _ in range(3000):
        trials = states + rng.standard_normal(states.shape)
        rejected.append(energy(trials) - energy(states) > rng.standard_exponential(len(states)))
        states = np.where(rejected[-1][:, None], states, trials)
    chains = calibration.ours(calibration.PROBLEMS["Rosenbrock"], seed).summary["result"]["chains"]
    return 1 - chains["acceptance"], np.mean(rejected[1000:])


EXPERIMENTS = student, student_wing, satellite_boom, posterior
