"""The last years' observations, and their forecast from the years before."""

from collections.abc import Callable

import pandas as pd

from hivbayes.results import Forecast, Result


def forecast(result: Result, years: int, refit: Callable[..., Result]) -> Forecast:
    earlier = refit(end=result.details["end"] - years, compare_choices=False)
    assert earlier.posterior is not None
    held = earlier.tables["comparison"].query("held_out")
    draws = earlier.posterior["predictions"]["held_out"].to_numpy().reshape(-1, len(held))
    series = (held["quantity"] + " " + held["group"]).str.strip()
    rows = pd.DataFrame({"series": series, "time": held["year"].astype(str), "observed": held["value"]})
    wanted = (held["year"] <= result.details["end"]).to_numpy()
    return Forecast(rows[wanted], draws[:, wanted], earlier.checks)
