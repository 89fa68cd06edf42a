"""The sites' last years, and their forecast from the years before."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

from hivbayes.errors import InputError
from hivbayes.national.epp.pooling import site_label
from hivbayes.results import Forecast, Result


def forecast(result: Result, periods: int, refit: Callable[..., Result]) -> Forecast:
    """The prevalence measured at each site that has earlier data too. Later surveys are left out as well."""
    sites, last = result.tables["sites"], int(result.details["last_year"])
    sites = sites.assign(series=list(map(site_label, sites["group"], sites["site"])))
    before = sites[sites["year"] <= last - periods]
    held = sites[(sites["year"] > last - periods) & sites["series"].isin(before["series"])]
    if held.empty:
        raise InputError(
            f"--hold-out {periods} leaves no site with data both before and after. Give another number."
        )
    earlier = refit(end=last - periods, forecast=last - int(before["year"].max()))

    def at_rows(name: str, **columns: pd.Series) -> np.ndarray:
        labels = {dimension: ("row", column.to_numpy(str)) for dimension, column in columns.items()}
        chosen = earlier.draws(name).sel(xr.Dataset(labels).data_vars)
        return chosen.transpose("chain", "draw", "row").to_numpy().reshape(-1, len(held))

    bias, routine, extra, census_extra = (
        at_rows(name, fitted_group=held["group"])
        for name in ("site_bias", "routine_offset", "extra_variance", "census_variance")
    )
    share = at_rows("prevalence_pct", group=held["group"], time=held["year"]) / 100
    testing, tested = held["testing"].to_numpy(), held["n"].to_numpy().round().astype(int)
    level = ndtri((share / held["pregnant_ratio"].to_numpy()).clip(max=1)) + at_rows(
        "site_effect", site=held["series"]
    )
    level += (testing != "census") * bias + (testing == "routine") * routine
    random = np.random.default_rng(result.options["seed"])
    chance = ndtr(random.normal(level, np.sqrt(np.where(testing == "census", census_extra, extra))))
    rows = pd.DataFrame(
        {"series": held["series"], "time": held["year"].astype(str), "observed": held["prevalence_pct"]}
    )
    return Forecast(rows, 100 * random.binomial(tested, chance) / tested, earlier.checks)
