"""Which variables matter: the Sobol indices of each model's mean."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from scipy.special import ndtri

from mfstudy.arrays import Array
from mfstudy.modelling.model import Model
from mfstudy.modelling.predictor import Predictor
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.study.uncertainty import Uncertainty
from mfstudy.surrogates import sobol

Indices = dict[str, dict[str, float]]
"""`main` and `total`, each by variable."""


def summary(study: Study, built: Mapping[str, Model]) -> dict[str, Indices]:
    """The indices of each model, and of each objective or constraint that is a formula of the variables."""
    formulas = [name for name in study.method.quantities(study) if name in study.derived and name in study.exact]
    return of(Predictor(study, built), [*built, *formulas])


def of(predictor: Predictor, names: Iterable[str]) -> dict[str, Indices]:
    """The indices of each named quantity. A formula that has no value in part of the space is left out."""
    variables, place = _population(predictor.study)

    def indices(name: str) -> Indices | None:
        model, function = predictor.models.get(name), predictor.function(name)
        if model and len(model.values) > 1 and not np.ptp(model.values):  # a low fidelity may leave a trace in the mean
            return {kind: dict.fromkeys(variables, 0.0) for kind in ("main", "total")}
        if not (both := sobol.indices(lambda shares: function(place(shares)), len(variables))):
            return None
        main, total = (dict(zip(variables, shares.round(4).tolist(), strict=True)) for shares in both)
        return {"main": main, "total": total}

    return {name: result for name in names if (result := indices(name))}


def _population(study: Study) -> tuple[list[str], Callable[[Array], Array]]:
    """The variables that vary, and the map from uniform shares of them to the models' points.

    Design variables are uniform over their bounds, unless an analysis holds them at a design.
    """
    if study.is_analysis:
        uncertainty = Uncertainty(study)
        return uncertainty.names, lambda shares: uncertainty.at(ndtri(shares))
    space = Space(study)

    def place(shares: Array) -> Array:
        points, uncertain = space.at_shares(shares), ~space.chosen
        drawn = points[:, uncertain]
        points[:, uncertain] = 0.5 + space.sd[uncertain] * ndtri(drawn) + space.half_width[uncertain] * (2 * drawn - 1)
        return points

    return space.names, place
