"""The summary and the methods paragraph of a risk index."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hivbayes.results import describe, rounded
from hivbayes.results.phrases import NOSOVA
from hivbayes.transmission.risk_index.baseline import P_ENTER, P_REMOVE, Index
from hivbayes.transmission.risk_index.data import Regions
from hivbayes.transmission.risk_index.formulas import CLASSES
from hivbayes.transmission.risk_index.options import EFFECT, INTERCEPT, SPREAD, RiskIndexOptions

REFERENCES = (NOSOVA,)


def summary(regions: Regions, stepwise: Index, posterior: xr.Dataset | None, level: float) -> Iterator[str]:
    force = 1e5 * regions.force
    yield (
        f"The force of infection in {force.count()} regions is {rounded(1e5 * regions.overall)} per 100,000 "
        f"a year, from {rounded(force.min())} in {force.idxmin()} to {rounded(force.max())} in "
        f"{force.idxmax()}."
    )
    yield (f"Stepwise selection gives the index {stepwise}, where 1 is the force in all regions together.")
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


def methods(regions: Regions, options: RiskIndexOptions) -> str:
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
        f"predictors went in as logarithms. The prior was {EFFECT.words} for the effect of one standard "
        f"deviation, {INTERCEPT.words} for the intercept, and {SPREAD.words} for the spread between regions."
    )
