"""What a Spectrum result says in words."""

from collections.abc import Iterator

import pandas as pd

from hivbayes.national.spectrum.engine import VERSION, Engine
from hivbayes.national.spectrum.incidence import Incidence
from hivbayes.results.phrases import REVIEW, best

REFERENCES = (
    REVIEW,
    f"leapfrog-py {VERSION}, the open engine of Spectrum's DemProj and AIM. "
    "https://github.com/hivtools/leapfrog",
)


def summary(rows: pd.DataFrame, engine: Engine, year: str, level: float, sampled: bool) -> Iterator[str]:
    rows = rows[rows["time"] == year]

    def value(quantity: str, group: str, unit: str = "") -> str:
        return best(rows, quantity, level, group, year, unit)

    for group, who in [("15+", "adults"), ("0-14", "children")][: 1 + engine.children]:
        yield (
            f"Among {who} in {year}: living with HIV {value('living_with_hiv', group)}, new infections "
            f"{value('infections', group)}, AIDS deaths {value('deaths', group)}, on ART "
            f"{value('on_art', group)}."
        )
    if sampled:
        yield "The intervals carry the uncertainty of incidence alone. All other inputs are taken as exact."
    yield f"Prevalence at ages 15-49 in {year}: {value('prevalence_pct', '15-49', '%')}."


def methods(engine: Engine, incidence: Incidence, sampled: bool) -> str:
    inputs = engine.inputs
    text = [
        f"The population was projected by sex and single age from {incidence.years[0]} to "
        f"{incidence.years[-1]} with "
        f"leapfrog-py {VERSION}, in seven CD4 stages and ten steps a year, and counted "
        f"{'at mid-year' if engine.period == 'midyear' else 'at the end of each year'}.",
        f"Incidence at ages {'15-49' if inputs['pAG_INCIDPOP'] == 35 else '15 and over'} was "
        f"{incidence.origin}.",
        f"Of new ART, {inputs['art_alloc_mxweight']:.0%} was allotted by risk of death and the rest "
        "evenly among the "
        f"eligible; untreated mortality {'fell' if inputs['scale_cd4_mort'] else 'did not fall'} "
        "with ART coverage.",
        f"Children and mother-to-child transmission were {'' if engine.children else 'not '}modelled.",
        "Demography, natural history and treatment were taken as exact.",
    ]
    if not sampled and len(incidence.curves) > 1:
        text.append("Of that incidence, only the central curve was projected.")
    if sampled and incidence.checks:
        text.append("The convergence checks are those of the fit that gave the incidence.")
    return " ".join(text)
