"""`hivbayes delphi`."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.national.delphi import wording
from hivbayes.national.delphi.baseline import agreement, item_statistics, round_statistics
from hivbayes.national.delphi.cautions import cautions
from hivbayes.national.delphi.data import prepare, read
from hivbayes.national.delphi.figures import sections
from hivbayes.national.delphi.options import DelphiOptions
from hivbayes.national.delphi.pooling import Pool, pool_items
from hivbayes.results import Command, Result, estimate, point_estimates
from hivbayes.sampling import Plan, Tuning
from hivbayes.tables import Table


def plan(table: Table, options: DelphiOptions) -> Plan:
    from hivbayes.national.delphi.coordinates import choose_coordinates
    from hivbayes.national.delphi.model import build_model

    pools = pool_items(prepare(table, options), options.scale == "linear")
    derive = partial(_opinions, list(pools.values()), options.seed)
    return Plan(build_model(pools), partial(choose_coordinates, pools), Tuning(target_accept=0.97), derive)


def fit(table: Table, options: DelphiOptions) -> Result:
    panel = prepare(table, options)
    pools = pool_items(panel, options.scale == "linear")
    tables = {
        "items": item_statistics(panel),
        "rounds": round_statistics(panel),
        "agreement": agreement(panel),
    }
    last = tables["items"].drop_duplicates("item", keep="last")
    sampled, estimates = estimate(partial(plan, table, options), options, ("opinion", "consensus"))
    quartiles = {"lower": last["lower_quartile"], "upper": last["upper_quartile"]}
    estimates.append(point_estimates("opinion", "median", last["median"], group=last["item"], **quartiles))
    estimates.append(point_estimates("opinion", "mean", last["mean"], group=last["item"]))
    return Result.build(
        "delphi",
        options,
        [table],
        sampled,
        estimates,
        summary=wording.summary(panel, last, pd.concat(estimates), tables["agreement"], options),
        methods=wording.methods(panel, pools, options),
        references=wording.REFERENCES,
        warnings=cautions(pools, tables),
        tables=tables,
        details={"scales": {item: each.scale for item, each in pools.items()}},
    )


def _opinions(pools: Sequence[Pool], seed: int, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    """The panel's centre, and what one more expert of average weight would hold, in the items' own units."""
    centre = posterior["centre"]
    spread = np.sqrt(np.exp(2 * posterior["log_disagreement"].to_numpy()) + [each.doubt for each in pools])
    further = centre + spread * np.random.default_rng([seed, 2]).normal(size=centre.shape)
    restored = {}
    for name, standard in (("opinion", further), ("consensus", centre)):
        values = [each.restore(standard.to_numpy()[..., number]) for number, each in enumerate(pools)]
        restored[name] = standard.copy(data=np.stack(values, axis=-1))
    return restored


COMMAND = Command(
    "Expert opinion, by the Delphi method",
    DelphiOptions,
    read,
    fit,
    plan,
    sections,
    headline="opinion",
)
