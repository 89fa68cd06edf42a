"""`hivbayes venue`: the closed form and the posterior, as a Result."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.results import Command, Result, Section, estimate, point_estimates
from hivbayes.sampling import Coordinates, Plan, Tuning
from hivbayes.tables import Table
from hivbayes.transmission.venue import wording
from hivbayes.transmission.venue.baseline import corrected
from hivbayes.transmission.venue.cautions import cautions
from hivbayes.transmission.venue.data import Sample, prepare, read
from hivbayes.transmission.venue.options import VenueOptions


def _shares(data: Sample, share: np.ndarray) -> xr.Dataset:
    """The population's shares by row, by risk and, where a state has both risks, by state."""
    draws, states = ("chain", "draw"), list(dict.fromkeys(data.states))
    found = xr.Dataset(
        {
            "share": ((*draws, "state"), share),
            "risk_share": ((*draws, "risk"), share @ np.array([data.high, ~data.high]).T),
        },
        {"state": list(data.labels), "risk": ["high", "low"]},
    )
    if len(states) < len(data.states):
        found["state_share"] = (*draws, "pooled_state"), share @ np.equal.outer(data.states, states)
        found.coords["pooled_state"] = states
    return found


def plan(table: Table, options: VenueOptions) -> Plan:
    from hivbayes.transmission.venue.model import build_model

    data, prior = prepare(table), options.bias_prior

    def derive(draws: xr.Dataset) -> xr.Dataset:
        bias = draws.get("bias", xr.full_like(draws["share"].isel(state=0, drop=True), prior.first))
        return _shares(data, draws["share"].to_numpy()).assign(bias=bias)

    start = Coordinates(start={"expected_count": data.counts + 1})
    return Plan(build_model(data, prior), lambda _: start, Tuning(target_accept=0.95), derive)


def fit(table: Table, options: VenueOptions) -> Result:
    data = prepare(table)
    plain, closed = (
        _shares(data, corrected(data.counts, data.high, bias)[None, None])
        for bias in (1.0, options.bias_prior.median)
    )
    sampled, estimates = estimate(partial(plan, table, options), options, [*map(str, closed), "bias"])
    for method, shares in (("corrected", closed), ("uncorrected", plain)):
        estimates += [
            point_estimates(str(name), method, share.to_numpy(), group=share[share.dims[-1]].to_numpy())
            for name, share in shares.items()
        ]
    return Result.build(
        "venue",
        options,
        [table],
        sampled,
        estimates,
        summary=wording.summary(sampled.posterior if sampled else closed, plain, options),
        warnings=cautions(data, options),
        methods=wording.methods(data, options),
        references=wording.REFERENCES,
        tables={"sample": pd.DataFrame({"state": data.labels, "high": data.high, "count": data.counts})},
    )


def sections(result: Result) -> list[Section]:
    from hivbayes.transmission.venue import figures

    return figures.sections(result)


COMMAND = Command(
    "Population shares from a venue sample", VenueOptions, read, fit, plan, sections, headline="share"
)
