"""`hivbayes risk-index`: the classical indices and the Bayesian regression, as a Result."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import gamma

from hivbayes.results import Command, Result, Section, estimate, point_estimates
from hivbayes.sampling import Plan, Tuning
from hivbayes.tables import Table
from hivbayes.transmission.risk_index import wording
from hivbayes.transmission.risk_index.baseline import Index, indices
from hivbayes.transmission.risk_index.cautions import cautions
from hivbayes.transmission.risk_index.data import Regions, prepare, read, standardised
from hivbayes.transmission.risk_index.options import RiskIndexOptions


def plan(table: Table, options: RiskIndexOptions) -> Plan:
    from hivbayes.transmission.risk_index.model import build_model

    regions = prepare(table, options)
    predictors, scales = standardised(regions)

    def derive(seen: np.ndarray, draws: xr.Dataset) -> xr.Dataset:
        """Given the regression and the counts that are `seen`, each region's own force is a gamma."""
        effect, size = draws["effect"].to_numpy(), draws["spread"].to_numpy()[..., None] ** -2
        index = np.exp(draws["intercept"].to_numpy()[..., None] + effect @ predictors.to_numpy().T)
        cases, exposure = np.where(seen, [regions.cases, regions.exposure], 0)
        rate = size / (index * regions.overall) + exposure
        force = np.random.default_rng([options.seed, 2]).gamma(size + cases, 1 / rate)
        dims = ("chain", "draw", "region")
        found = {"risk_index": (dims, index), "force_of_infection": (dims, force)}
        coefficient = draws["effect"] / scales.to_numpy()
        return xr.Dataset(found, {"region": list(regions.cases.index)}).assign(coefficient=coefficient)

    posterior, prior = partial(derive, regions.cases.notna().to_numpy()), partial(derive, np.array(False))
    return Plan(build_model(regions), None, Tuning("low_rank", jitter=0.5), posterior, prior)


def fit(table: Table, options: RiskIndexOptions) -> Result:
    regions, names = prepare(table, options), ("force_of_infection", "risk_index", "coefficient", "spread")
    sampled, estimates = estimate(partial(plan, table, options), options, names)
    found = list(indices(regions))
    estimates.append(_observed(regions, options.level))
    for index in found:
        labels = [
            term if index.scope == "all" else f"{index.scope}: {term}" for term in index.coefficients.index
        ]
        estimates.append(point_estimates("risk_index", index.method, index.values, group=index.values.index))
        estimates.append(point_estimates("coefficient", index.method, index.coefficients, group=labels))
    listing = {
        "new_cases": regions.cases,
        "force_per_100k": 1e5 * regions.force,
        "class": regions.classes,
        "class_given": regions.class_given,
    }
    return Result.build(
        "risk-index",
        options,
        [table],
        sampled,
        estimates,
        summary=wording.summary(regions, found[0], sampled.posterior if sampled else None, options.level),
        warnings=cautions(regions, found),
        methods=wording.methods(regions, options),
        references=wording.REFERENCES,
        tables={"regions": pd.DataFrame(listing).reset_index(), "formulas": _formulas(regions, found)},
        details={"overall_force": regions.overall},
    )


def _observed(regions: Regions, level: float) -> pd.DataFrame:
    """Equation 1, with the exact Poisson interval."""
    lower = np.nan_to_num(gamma.ppf((1 - level) / 2, regions.cases)) / regions.exposure
    upper = gamma.ppf((1 + level) / 2, regions.cases + 1) / regions.exposure
    rows = point_estimates(
        "force_of_infection", "observed", regions.force, group=regions.force.index, lower=lower, upper=upper
    )
    return rows.dropna(subset="estimate")


def _formulas(regions: Regions, found: list[Index]) -> pd.DataFrame:
    rows = []
    for index in found:
        pairs = pd.concat([index.values, regions.force / regions.overall], axis=1).dropna().to_numpy().T
        varied = pairs.shape[1] > 2 and np.ptp(pairs, axis=1).min() > 1e-12
        rows.append(
            {
                "method": index.method,
                "class": index.scope,
                "formula": str(index),
                "regions": pairs.shape[1],
            }
            | {"correlation": np.corrcoef(pairs)[0, 1] if varied else np.nan}
            | {"mean_squared_error": np.mean((pairs[0] - pairs[1]) ** 2) if pairs.size else np.nan}
        )
    return pd.DataFrame(rows)


def sections(result: Result) -> list[Section]:
    from hivbayes.transmission.risk_index import figures

    return figures.sections(result)


COMMAND = Command(
    "Regional risk of HIV infection",
    RiskIndexOptions,
    read,
    fit,
    plan,
    sections,
    headline="force_of_infection",
)
