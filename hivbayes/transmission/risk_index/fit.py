"""`hivbayes risk-index`: the classical indices and the Bayesian regression, as a Result."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import gamma

from hivbayes.results import Command, Result, Section, describe, point_estimates, rounded, summarise
from hivbayes.sampling import Plan, Tuning, sample
from hivbayes.tables import Table
from hivbayes.transmission.risk_index.baseline import P_ENTER, P_REMOVE, Index, indices
from hivbayes.transmission.risk_index.data import Regions, RiskIndexOptions, prepare, read
from hivbayes.transmission.risk_index.formulas import CLASSES, ECONOMY, RATES
from hivbayes.transmission.wording import NOSOVA

if TYPE_CHECKING:
    import pymc as pm


def model(table: Table, options: RiskIndexOptions) -> "pm.Model":
    from hivbayes.transmission.risk_index.model import build_model

    return build_model(prepare(table, options))


def fit(table: Table, options: RiskIndexOptions) -> Result:
    regions, sampled, estimates = prepare(table, options), None, []
    if not options.baseline_only:
        from hivbayes.transmission.risk_index.model import build_model, derive

        tuning = Tuning("low_rank", jitter=0.5)
        sampled = sample(
            Plan(build_model(regions), None, tuning, partial(derive, regions, options.seed)), options
        )
        names = ("force_of_infection", "risk_index", "coefficient", "spread")
        estimates = [summarise(sampled.posterior[name], options.level) for name in names]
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
        summary=_summary(regions, found[0], sampled.posterior if sampled else None, options.level),
        warnings=_warnings(regions, found),
        methods=_methods(regions, options),
        references=[NOSOVA],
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


def _formula(index: Index) -> str:
    parts = (
        f"{rounded(value)} {term}".removesuffix(" intercept") for term, value in index.coefficients.items()
    )
    return " + ".join(parts).replace("+ -", "- ")


def _formulas(regions: Regions, found: list[Index]) -> pd.DataFrame:
    rows = []
    for index in found:
        pairs = pd.concat([index.values, regions.force / regions.overall], axis=1).dropna().to_numpy().T
        varied = pairs.shape[1] > 2 and np.ptp(pairs, axis=1).min() > 1e-12
        rows.append(
            {
                "method": index.method,
                "class": index.scope,
                "formula": _formula(index),
                "regions": pairs.shape[1],
            }
            | {"correlation": np.corrcoef(pairs)[0, 1] if varied else np.nan}
            | {"mean_squared_error": np.mean((pairs[0] - pairs[1]) ** 2) if pairs.size else np.nan}
        )
    return pd.DataFrame(rows)


def _summary(regions: Regions, stepwise: Index, posterior: xr.Dataset | None, level: float) -> Iterator[str]:
    force = 1e5 * regions.force
    yield (
        f"The force of infection in {force.count()} regions is {rounded(1e5 * regions.overall)} per 100,000 "
        f"a year, from {rounded(force.min())} in {force.idxmin()} to {rounded(force.max())} in "
        f"{force.idxmax()}."
    )
    yield (
        f"Stepwise selection gives the index {_formula(stepwise)}, where 1 is the force in all regions "
        "together."
    )
    if posterior is not None:
        coefficients = posterior["coefficient"]
        clear = abs((coefficients > 0).mean(("chain", "draw")) - 0.5) > level / 2
        for term in map(str, coefficients["term"][clear].to_numpy()):
            name, draws = term.removeprefix("log "), coefficients.sel(term=term)
            change, factor = ("one unit more of", np.exp(draws)) if name == term else ("twice the", 2**draws)
            yield (
                f"In the Bayesian regression, {change} {name} goes with {describe(factor, level)} times the "
                "force."
            )
        if not clear.any():
            yield "In the Bayesian regression no predictor has a clear effect."
    if regions.classes.any():
        yield (
            f"Regions by class: {', '.join(f'{name} {(regions.classes == name).sum()}' for name in CLASSES)}."
        )


def _warnings(regions: Regions, found: list[Index]) -> Iterator[str]:
    yield (
        "These are associations between regions, not causes. If the new cases are diagnoses, they also "
        "reflect how much each region tests."
    )
    if any(index.method.startswith("printed") for index in found):
        yield (
            "The paper does not state its scaling. Its formulas are evaluated on rates relative to the "
            "regions' mean, which is this project's reading: trust their order of regions more than their "
            "level."
        )
    if lacking := [name for name in (*RATES, *ECONOMY) if name not in regions.factors]:
        yield f"Printed formulas that need {', '.join(lacking)} were left out, as the file lacks them."
    if ((regions.classes != "") & ~regions.class_given).any():
        yield (
            "The paper gives no rule for its classes. Where the file has no class, this project's own rule "
            "set it."
        )
    if zeros := [
        name for name in regions.factors if name in RATES + ECONOMY and not regions.factors[name].all()
    ]:
        yield (
            f"Some regions have a zero for {', '.join(zeros)}. Terms that divide by it are left out, and the "
            "Bayesian regression takes half the least value above zero."
        )
    if negative := int((found[0].values < 0).sum()):
        yield f"The stepwise index is linear, and falls below zero in {negative} regions."
    if regions.cases.isna().any():
        yield (
            f"{regions.cases.isna().sum()} regions have no count. Their estimates come from the predictors "
            "alone."
        )


def _methods(regions: Regions, options: RiskIndexOptions) -> str:
    text = (
        f"In each of {regions.cases.count()} regions the force of infection was the new cases over the "
        "person-years of those not yet infected (Nosova 2013). An index is that force over the force in all "
        f"regions. The predictors were {', '.join(regions.factors.columns)}; rates were taken relative to "
        "their population-weighted means. The baseline was a linear regression on these and on the terms of "
        f"the published indices, chosen stepwise by partial F tests (to enter p < {P_ENTER:g}, to leave p > "
        f"{P_REMOVE:g})."
    )
    if options.baseline_only:
        return text
    return (
        f"{text} In the Bayesian regression, counts were negative binomial with a log link, and positive "
        "predictors went in as logarithms. Priors were Normal(0, 0.5) for the effect of one standard "
        "deviation, Normal(0, 1.5) for the intercept, and lognormal (median 0.4, sigma 1) for the spread "
        "between regions."
    )


def sections(result: Result) -> list[Section]:
    from hivbayes.transmission.risk_index.figures import report_sections

    return report_sections(result)


COMMAND = Command(
    "Regional risk of HIV infection",
    RiskIndexOptions,
    read,
    fit,
    lambda table, options: Plan(model(table, options)),
    sections,
    headline="force_of_infection",
)
