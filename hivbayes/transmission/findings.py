"""Which of a fit's answers come from the data, and which mostly from the priors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import rankdata

from hivbayes.transmission import drift
from hivbayes.transmission.data import Study
from hivbayes.transmission.learning import INFORMED, PARTLY, STILL_PRIOR
from hivbayes.transmission.parameters import Values

SHARES, ACUTE, R0, SCENARIOS = "shares", "acute share", "r0", "scenarios"
_FAR_SHARE, _FAR_RATIO = 0.2, 1.5


def only_totals(study: Study) -> bool:
    """Whether the model has several groups, and no observation is about one of them."""
    return len(study.problem.dynamics.groups) > 1 and not (study.problem.observations["group"] != "").any()


def answers(study: Study, draws: xr.Dataset) -> dict[str, xr.DataArray]:
    """The answers that totals leave open, by chain and draw; of groups or scenarios, the leading one."""

    def leading(values: xr.DataArray, dim: str) -> xr.DataArray:
        return values.isel({dim: int(values.median(("chain", "draw")).argmax(dim))})

    dynamics, found = study.problem.dynamics, {R0: draws["r0"]}
    shares = draws.get("share_transmitted")
    if shares is not None and (shares := shares.sel(time=str(study.end))).notnull().all():
        if len(dynamics.groups) > 1:
            found[SHARES] = leading(shares.sel(source=list(dynamics.groups)), "source")
        if "acute" in dynamics.stages:
            found[ACUTE] = shares.sel(source="acute")
    if "infections_averted" in draws:
        found[SCENARIOS] = leading(draws["infections_averted"].isel(scenario_time=-1), "scenario")
    return found


def mostly_prior(study: Study, draws: xr.Dataset, values: Values, parameters: pd.DataFrame) -> list[str]:
    """The answers of which parameters that the data have not informed explain over half the variance.

    Under drift, totals tell nothing of any single parameter of the equations, however its prior has moved.
    """
    found = answers(study, draws)
    if only_totals(study):
        return list(found)
    verdicts = [STILL_PRIOR, PARTLY]
    if study.problem.dynamics.parts.drift and len(study.problem.dynamics.groups) == 1:
        verdicts.append(INFORMED)
    open_ = parameters["parameter"][parameters["verdict"].isin(verdicts)]
    names = [name for name in open_ if not (name.startswith("noise_") or drift.owns(name))]
    if not names:
        return []
    ranks = rankdata([values[name].ravel() for name in names], axis=1).T / draws["r0"].size - 0.5
    design = np.column_stack([np.ones(len(ranks)), ranks, ranks**2])

    def explained(answer: xr.DataArray) -> bool:
        order = rankdata(answer.to_numpy().ravel())
        return bool(np.var(design @ np.linalg.lstsq(design, order)[0]) > np.var(order) / 2)

    return [name for name, answer in found.items() if explained(answer)]


def disagreements(study: Study, rivals: xr.Dataset) -> Iterator[tuple[str, str]]:
    """The answers on which equally good least-squares minima lie far apart, with their ranges in words."""
    dynamics = study.problem.dynamics
    if "share_transmitted" in rivals:
        shares = rivals["share_transmitted"].sel(time=str(study.end))
        low, high = shares.min(("chain", "draw")).to_series(), shares.max(("chain", "draw")).to_series()
        for name, sources in ((SHARES, list(dynamics.groups)), (ACUTE, ["acute"])):
            wide = (high - low)[lambda gap: gap > _FAR_SHARE].filter(sources)
            if len(wide):
                source = wide.idxmax()
                yield name, f"the share passed on by '{source}' is {low[source]:.0%} to {high[source]:.0%}"
    living = rivals["living_with_hiv"].sel(group="", time=str(study.horizon))
    for name, words, answer, style in (
        (R0, "R0 is", rivals["r0"], ".3g"),
        ("forecast", f"the people living with HIV in {study.horizon} are", living, ",.0f"),
    ):
        if answer.max() > _FAR_RATIO * answer.min():
            yield name, f"{words} {float(answer.min()):{style}} to {float(answer.max()):{style}}"
