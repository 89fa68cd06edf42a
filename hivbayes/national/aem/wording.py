"""What an `aem` result says in words."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from hivbayes.national.aem.data import Setting
from hivbayes.national.aem.options import AemOptions
from hivbayes.ode.hiv_stages import ART_INFECTIOUSNESS
from hivbayes.results.phrases import REVIEW, best, paragraphs

REFERENCES = (REVIEW,)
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
    year, end, level = str(setting.last_year), str(setting.inputs.index[-1]), options.level
    yield (
        f"In {year}, {best(rows, 'living_with_hiv', level, time=year)} adults aged 15-49 were living with "
        f"HIV, and {best(rows, 'infections', level, time=year)} were newly infected."
    )
    routes = draws["route_infections"].sel(time=year)
    shares = (
        (100 * routes / routes.sum("route")).mean(("chain", "draw")).to_series().sort_values(ascending=False)
    )
    listed = ", ".join(f"{LABELS[str(route)].lower()} {share:.0f}%" for route, share in shares.items())
    yield f"Those infections by route: {listed}."
    for name in setting.scenarios:
        averted = best(rows, "infections_averted", level, name, end)
        adds = draws["infections_averted"].sel(scenario=name, time=end).median() < 0
        yield f"Adult infections averted to {end} by {name}: {averted}{'; it adds infections' * bool(adds)}."
    if not options.baseline_only:
        yield "The intervals take group sizes and behaviour as known, so the full uncertainty is wider."


def methods(setting: Setting, options: AemOptions) -> str:
    years = setting.inputs.index
    chosen = "; ".join(f"{name} {setting.priors[name].words}" for name in setting.parameters)
    model = [
        f"Transmission among {len(setting.groups)} groups aged 15-49 was modelled from {years[0]} to "
        f"{years[-1]} in the style of the Asian Epidemic Model, with equations of this software's own. "
        "Infections on each route were the product of unprotected contacts, partners' prevalence, the "
        "uninfected share, the risk in a contact, and cofactors for other infections and for circumcision. "
        "Group sizes and behaviour were yearly inputs, taken as known. ART cut infectiousness to "
        f"{ART_INFECTIOUSNESS:g}.",
    ]
    parts = [
        f"The model was calibrated to {len(setting.samples)} measurements of prevalence, with these "
        f"priors: {chosen}.",
        "The classical estimate is least squares on the logit scale, penalised by those priors.",
    ]
    if not options.baseline_only:
        parts.append("For the posterior, the numbers found positive were beta-binomial.")
    if setting.scenarios:
        parts.append("Infections averted are differences between projections with the same parameter values.")
    return paragraphs(model, parts)
