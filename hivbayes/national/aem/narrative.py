"""What an `aem` result says in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.national.aem import priors
from hivbayes.national.aem.baseline import standardised_gaps
from hivbayes.national.aem.behaviour import GROUPS
from hivbayes.national.aem.data import Setting
from hivbayes.national.aem.options import AemOptions
from hivbayes.national.epp.narrative import quoted
from hivbayes.ode.hiv_stages import ART_INFECTIOUSNESS
from hivbayes.results import rounded

REFERENCES = (
    "Peng Z, Wang N, Wang L, Yu R, Ding G (2009). Development of methods for estimation and prediction on "
    "epidemic situation of HIV/AIDS. In Chinese.",
)
LABELS = {
    "": "All adults",
    "sex_workers": "Female sex workers",
    "clients": "Clients",
    "pwid": "People who inject drugs",
    "msm": "Men who have sex with men",
    "other_women": "Other women",
    "other_men": "Other men",
    "sex_work": "Sex work",
    "casual": "Casual sex",
    "spouse": "Sex between spouses",
    "sex_between_men": "Sex between men",
    "needles": "Shared needles",
    "mother_to_child": "Mother to child",
}


def summary(setting: Setting, rows: pd.DataFrame, draws: xr.Dataset, options: AemOptions) -> Iterator[str]:
    year, end, level = setting.last_year, setting.inputs.index[-1], options.level
    yield (
        f"In {year}, {quoted(rows, 'living_with_hiv', '', year, level)} adults aged 15-49 were living with "
        f"HIV, and {quoted(rows, 'infections', '', year, level)} were newly infected."
    )
    routes = draws["route_infections"].sel(time=str(year))
    shares = (
        (100 * routes / routes.sum("route")).mean(("chain", "draw")).to_series().sort_values(ascending=False)
    )
    listed = ", ".join(f"{LABELS[str(route)].lower()} {share:.0f}%" for route, share in shares.items())
    yield f"Those infections by route: {listed}."
    for name in setting.scenarios:
        averted = quoted(rows, "infections_averted", name, end, level)
        adds = draws["infections_averted"].sel(scenario=name, time=str(end)).median() < 0
        yield f"Adult infections averted to {end} by {name}: {averted}{'; it adds infections' * bool(adds)}."
    if not options.baseline_only:
        yield "The intervals take group sizes and behaviour as known, so the full uncertainty is wider."


def cautions(setting: Setting, draws: xr.Dataset, scores: np.ndarray) -> Iterator[str]:
    """`draws` hold the fitted prevalence, and `scores` the parameters' distance from their prior medians."""
    if setting.assumed:
        listed = ", ".join(f"{name} {value:g}" for name, value in setting.assumed.items())
        yield f"These inputs were not given, and are placeholders that describe no country: {listed}."
    sampled = set(setting.samples["group"])
    if unseen := [name for name in setting.groups if name not in sampled | {"other_men", "clients"}]:
        yield f"No prevalence was given for {', '.join(unseen)}: those estimates rest on behaviour alone."
    fitted = draws["prevalence_pct"].median(("chain", "draw")).reindex(group=list(GROUPS)).to_numpy() / 100
    gaps = pd.Series(standardised_gaps(setting, fitted, setting.medians[priors.NOISE]))
    spread = (gaps**2).groupby(setting.samples["group"].to_numpy()).mean() ** 0.5
    if missed := list(spread.index[spread > 2.5]):
        yield (
            f"The model does not follow the prevalence of {', '.join(missed)}, so neither its estimates nor "
            "its scenarios can be relied on. Check those groups' behaviour and turnover, and --start."
        )
    for name, score, median, log_sd in zip(
        priors.PRIORS, scores, setting.medians, setting.log_sds, strict=True
    ):
        if abs(score) > 3 and name != "noise":
            yield (
                f"The fit needs {name} at {rounded(median * np.exp(log_sd * score), 2)}, far from its prior "
                f"median of {median:g}. Check "
                f"{'--start' if 'seed' in name else 'the behaviour and its units'}."
            )


def methods(setting: Setting, options: AemOptions) -> str:
    years = setting.inputs.index
    chosen = "; ".join(
        f"{name} {median:g}, {log_sd:g}"
        for name, median, log_sd in zip(priors.PRIORS, setting.medians, setting.log_sds, strict=True)
        if name in setting.parameters
    )
    parts = [
        f"Transmission among {len(setting.groups)} groups aged 15-49 was modelled from {years[0]} to "
        f"{years[-1]} in the style of the Asian Epidemic Model, with equations of this software's own. "
        "Infections on each route were the product of unprotected contacts, partners' prevalence, the "
        "uninfected share, the risk in a contact, and cofactors for other infections and for circumcision. "
        "Group sizes and behaviour were yearly inputs, taken as known. ART cut infectiousness to "
        f"{ART_INFECTIOUSNESS:g}.",
        f"The model was calibrated to {len(setting.samples)} measurements of prevalence, with log-normal "
        f"priors (median, log sd): {chosen}.",
        "The classical estimate is least squares on the logit scale, penalised by those priors.",
    ]
    if not options.baseline_only:
        parts.append("For the posterior, the numbers found positive were beta-binomial.")
    if setting.scenarios:
        parts.append("Infections averted are differences between projections with the same parameter values.")
    return " ".join(parts)
