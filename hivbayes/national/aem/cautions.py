"""What to know before quoting an `aem` result."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from hivbayes.national.aem import equations
from hivbayes.national.aem.baseline import standardised_gaps
from hivbayes.national.aem.behaviour import GROUPS
from hivbayes.national.aem.data import Setting
from hivbayes.results import rounded

_MOST_ERROR, _MOST_SCORE = 0.02, 3.0


def cautions(setting: Setting, draws: xr.Dataset) -> Iterator[str]:
    """`draws` hold the fitted prevalence and the parameters."""
    if setting.assumed:
        listed = ", ".join(f"{name} {value:g}" for name, value in setting.assumed.items())
        yield f"These inputs were not given, and are placeholders that describe no country: {listed}."
    sampled = set(setting.samples["group"])
    if unseen := [name for name in setting.groups if name not in sampled | {"other_men", "clients"}]:
        yield f"No prevalence was given for {', '.join(unseen)}: those estimates rest on behaviour alone."
    fitted = draws["prevalence_pct"].median(("chain", "draw")).reindex(group=list(GROUPS)).to_numpy() / 100
    gaps = pd.Series(standardised_gaps(setting, fitted))
    spread = (gaps**2).groupby(setting.samples["group"].to_numpy()).mean() ** 0.5
    if missed := list(spread.index[spread > 2.5]):
        yield (
            f"The model does not follow the prevalence of {', '.join(missed)}, so neither its estimates nor "
            "its scenarios can be relied on. Check those groups' behaviour and turnover, and --start."
        )
    for name, prior in setting.priors.items():
        value = float(draws["parameters"].sel(parameter=name).median())
        low, high = (prior.value(score, *prior.coefficients) for score in (-_MOST_SCORE, _MOST_SCORE))
        if name != "noise" and not low <= value <= high:
            yield (
                f"The fit needs {name} at {rounded(value, 2)}, far from its prior median of "
                f"{prior.median:g}. Check {'--start' if 'seed' in name else 'the behaviour and its units'}."
            )
    solving = equations.arguments(draws["parameters"][0, :100].to_numpy(), setting.inputs)
    if (error := equations.SYSTEM.check(*solving, draws=4).error) > _MOST_ERROR:
        yield f"Transmission is so fast that the equations are solved only to {error:.0%}. Check the inputs."
