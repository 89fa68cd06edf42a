"""The PyMC model of back-calculation by birth cohort."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from hivbayes.backcalc.cohorts.problem import CohortProblem
from hivbayes.backcalc.cohorts.surface import Surface
from hivbayes.backcalc.model import infection_curve, observe
from hivbayes.backcalc.priors import AGE_STEPS
from hivbayes.distributions.constants import constant


def build_model(problem: CohortProblem) -> pm.Model:
    """Yearly infections with their smoothness prior, shared among ages, and followed along each cohort.

    A count's label is its year and ages, as in 1987+15-19.
    """
    cases = problem.cases
    cells = [f"{year}+{ages}" for year, ages in zip(cases.cells["year"], cases.spans, strict=True)]
    with pm.Model(coords={"time": cases.labels, "cell": cells[: len(cases.counts)]}) as model:
        by_age = infection_curve(problem.series)[:, None] * _age_shares(problem.surface)
        mean = _expected(problem, by_age)
        observe(problem.options.likelihood, mean, *cases.cells[["low", "high"]].to_numpy().T)
    return model


def _age_shares(surface: Surface) -> Any:
    """By year and age. `age_drift` and `age_profile` are the coefficients of the `Surface`."""
    model = pm.modelcontext(None)
    for name, size in surface.sizes.items():
        model.add_coord(f"{name}_direction", range(size))
        pm.Normal(f"age_{name}", 0, AGE_STEPS[name].variable(f"age_{name}_step"), dims=f"{name}_direction")
    years, ages = constant(surface.year_waves), constant(surface.age_waves)
    drift = years @ model["age_drift"].reshape((years.shape[1], ages.shape[0])) @ ages
    return pt.special.softmax(drift + model["age_profile"] @ constant(surface.profile), axis=-1)


def _expected(problem: CohortProblem, by_age: Any) -> Any:
    """Eq. 2 along each cohort, as `Lexis` factors it, added up to the cells of the file."""
    lexis, sums, kernels = problem.lexis, problem.sums.tocoo(), constant(problem.kernels)
    entry, infected = constant(lexis.entry), by_age.ravel()[constant(lexis.places.ravel())]
    flows = entry * infected.reshape((entry.shape[0], 1, entry.shape[2]))
    ill = flows.reshape((flows.shape[0], -1)) @ kernels.reshape((-1, kernels.shape[-1]))
    diagnosed = ill.ravel()[constant(sums.col)] * constant(lexis.exit.ravel()[sums.col])
    share = constant(problem.cases.cells["share"])
    return share * pt.maximum(pt.zeros(share.shape)[constant(sums.row)].inc(diagnosed), 1e-200)
