import numpy as np
import pandas as pd

from mfstudy.algorithms.mcmc import metropolis, mixture, modes
from mfstudy.arrays import Array
from mfstudy.errors import listed
from mfstudy.methods.calibration import posterior
from mfstudy.methods.calibration.likelihood import Likelihood, Unknowns
from mfstudy.methods.calibration.measurements import Measurements, measurements_in
from mfstudy.methods.calibration.settings import Calibration
from mfstudy.planning import refinement
from mfstudy.planning.protocol import Answer, Context, Finish, Plan
from mfstudy.runs import observations

TOLERANCE = 0.05
"""The posterior has converged once the emulator's standard error is below this share of the measurements' error."""
CANDIDATES = 3000
SAMPLES = 4000


def propose(context: Context[Calibration]) -> Plan | Finish:
    rng, measured = context.rng, _measurements(context)
    unknowns = Unknowns(context.study, measured)
    if first := refinement.begin(context, unknowns.place):
        return first
    likelihood = Likelihood(unknowns, measured, context.predictor)
    population = mixture.fit(likelihood, modes.find(likelihood, rng), rng, passes=4)
    conditions = max(len(series.conditions) for series in likelihood.series.values())
    scores = population.points[mixture.resample(population.weights, max(30, min(500, CANDIDATES // conditions)), rng)]
    points = unknowns.points(scores)
    candidates, predictor = points.reshape(-1, points.shape[2]), likelihood.predictor
    weights, weighted_variance = {}, 0.0
    runs_well = predictor.success().runs_well(candidates).reshape(points.shape[:2])
    for name in predictor.models:
        series, weight = likelihood.series[name], np.zeros(points.shape[:2])
        weight[:, series.conditions] = 1 / series.variances(likelihood.error_scores(name, scores)) / TOLERANCE**2
        weights[name] = conditions * (weight * runs_well).ravel()
        weighted_variance += float(weights[name] @ predictor.predict(name, candidates)[1]) / (len(scores) * conditions)
    return refinement.refine(context, predictor, unknowns.place, candidates, weights, settled=weighted_variance <= 1)


def conclude(context: Context[Calibration]) -> Answer:
    rng, measured = context.rng, _measurements(context)
    unknowns = Unknowns(context.study, measured)
    likelihood = Likelihood(unknowns, measured, context.predictor)
    peaks = modes.find(likelihood, rng)
    chains = metropolis.sample(likelihood, mixture.fit(likelihood, peaks, rng, passes=10), rng)
    draws = chains.draws.reshape(-1, likelihood.dimensions)
    thinned = draws[np.linspace(0, len(draws) - 1, SAMPLES).astype(int)]
    map_point = modes.most_probable(likelihood, unknowns.log_prior, np.vstack([peaks, thinned[::8]]))[None]
    result = posterior.describe(likelihood, chains, thinned[::8], map_point)
    warnings = list(posterior.warnings(context, likelihood, result, thinned[::8]))
    if measured.unused:
        warnings.append(
            "These columns of the measurements were left out, as they name no output or variable: "
            f"{listed(measured.unused)}. Correct any that is misspelt."
        )

    # Outputs that were not measured are predicted too. That is often what a calibration is for.
    names = list(dict.fromkeys([*likelihood.series, *observations.outputs(context.study, context.runs)]))
    predictor = likelihood.predictor.of(names)

    def table(scores: Array, conditions: Array) -> pd.DataFrame:
        variables = unknowns.columns(scores, conditions)
        errors = {f"{name}_sd": likelihood.series[name].error(scores[:, i]) for name, i in likelihood.inferred.items()}
        points = predictor.space.to_unit(variables)
        return pd.DataFrame(variables | {name: predictor.mean(name, points) for name in names} | errors)

    best = table(map_point, np.zeros(1, dtype=int))
    if unknowns.conditions:
        best = best.drop(columns=[*unknowns.conditions, *names])
    samples = table(thinned, rng.choice(unknowns.condition_of_row.ravel(), SAMPLES))
    return Answer(best, result, warnings, samples)


def _measurements(context: Context[Calibration]) -> Measurements:
    study, observed = context.study, observations.outputs(context.study, context.runs)
    outputs = [*observed, *(name for name in study.derived if name in study.exact)] if observed else None
    return measurements_in(context.tables["measurements"], study, context.settings, context.settings.sd, outputs)
