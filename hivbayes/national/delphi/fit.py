"""`hivbayes delphi`."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.national.delphi.baseline import agreement, item_statistics, round_statistics
from hivbayes.national.delphi.data import Panel, prepare, read
from hivbayes.national.delphi.figures import sections
from hivbayes.national.delphi.options import DelphiOptions
from hivbayes.national.delphi.pooling import OWN_RANGE_LEVEL, Pool, pool
from hivbayes.results import Command, Result, point_estimates, rounded, summarise
from hivbayes.results.phrases import REVIEW, best
from hivbayes.sampling import Plan, Tuning, sample
from hivbayes.tables import Table

if TYPE_CHECKING:
    import pymc as pm

_ITEMS_IN_SUMMARY = 8
_SMALL_PANEL = 5
_LOW_RESPONSE_PCT = 70
_WEIGHTS = {
    "authority": "authority (the mean of the scores for judgement and familiarity)",
    "response": "the share of rounds that the expert answered",
}


def _pools(panel: Panel, options: DelphiOptions) -> list[Pool]:
    items = panel.final.groupby("item", sort=False)
    return [pool(str(item), answers, options.scale == "linear") for item, answers in items]


def model(table: Table, options: DelphiOptions) -> "pm.Model":
    from hivbayes.national.delphi.model import panel_model

    panel = prepare(table, options)
    return panel_model(panel, _pools(panel, options))


def fit(table: Table, options: DelphiOptions) -> Result:
    panel = prepare(table, options)
    pools = _pools(panel, options)
    tables = {
        "items": item_statistics(panel),
        "rounds": round_statistics(panel),
        "agreement": agreement(panel),
    }
    last = tables["items"].drop_duplicates("item", keep="last")
    sampled, estimates = None, []
    if not options.baseline_only:
        derive = partial(_opinions, pools, options.seed)
        sampled = sample(
            Plan(model(table, options), tuning=Tuning(target_accept=0.97), derive=derive), options
        )
        estimates = [summarise(sampled.posterior[name], options.level) for name in ("opinion", "consensus")]
    quartiles = {"lower": last["lower_quartile"], "upper": last["upper_quartile"]}
    estimates.append(point_estimates("opinion", "median", last["median"], group=last["item"], **quartiles))
    estimates.append(point_estimates("opinion", "mean", last["mean"], group=last["item"]))
    return Result.build(
        "delphi",
        options,
        [table],
        sampled,
        estimates,
        summary=_summary(panel, last, pd.concat(estimates), tables["agreement"], options),
        methods=_methods(panel, pools, options),
        references=[REVIEW],
        warnings=_warnings(panel, pools, tables),
        tables=tables,
        details={"scales": {item: each.scale for item, each in zip(panel.items, pools, strict=True)}},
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


def _summary(
    panel: Panel, last: pd.DataFrame, rows: pd.DataFrame, agreed: pd.DataFrame, options: DelphiOptions
) -> Iterator[str]:
    rounds = panel.answers["round"].nunique()
    yield (
        f"{panel.answers['expert'].nunique()} experts answered in {rounds} round{'s' * (rounds > 1)}. "
        "These are opinions: an error that the experts share is in no interval."
    )
    for _, row in last.head(_ITEMS_IN_SUMMARY).iterrows():
        low, median, high = (rounded(row[name], 4) for name in ("lower_quartile", "median", "upper_quartile"))
        pooled = (
            "" if options.baseline_only else f"; pooled {best(rows, 'opinion', options.level, row['item'])}"
        )
        yield f"{row['item']}: median {median}, quartiles {low} to {high}{pooled}."
    if len(last) > _ITEMS_IN_SUMMARY:
        yield f"{len(last) - _ITEMS_IN_SUMMARY} more items are in the estimates."
    for _, row in agreed.dropna().drop_duplicates("kind", keep="last").iterrows():
        yield (
            f"On the order of the {row['kind']}, Kendall's W was {row['kendall_w']:.2f} in "
            f"round {row['round']}."
        )


def _warnings(panel: Panel, pools: Sequence[Pool], tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    items = list(zip(panel.items, pools, strict=True))
    if few := [item for item, each in items if len(each.answers) < _SMALL_PANEL]:
        yield (
            f"Fewer than {_SMALL_PANEL} experts answered {', '.join(few)}, so the spread of "
            "opinion is barely known."
        )
    if alike := [item for item, each in items if np.ptp(each.answers) == 0 and not each.doubt]:
        yield f"All gave the same answer to {', '.join(alike)}, so its interval reflects rounding alone."
    rounds = tables["rounds"].iloc[-1]
    if rounds["response_pct"] < _LOW_RESPONSE_PCT:
        yield (
            f"Only {rounds['response_pct']:.0f}% of the experts answered the last round. If those who "
            "disagreed left, the agreement is overstated."
        )
    widths = (tables["items"]["upper_quartile"] - tables["items"]["lower_quartile"]).groupby(
        tables["items"]["item"], sort=False
    )
    if len(narrowed := widths.last().index[widths.last() < widths.first() / 3]):
        yield (
            f"The quartiles of {', '.join(narrowed)} closed to under a third of their first width. Feedback "
            "brings agreement whether or not it brings accuracy: compare with --round 1."
        )


def _methods(panel: Panel, pools: Sequence[Pool], options: DelphiOptions) -> str:
    kinds = [kind for kind in _WEIGHTS if options.weights in (kind, "both")]
    kinds = [kind for kind in kinds if kind != "authority" or panel.answers["authority"].notna().any()]
    weights = (
        f"weighted by {' times '.join(_WEIGHTS[kind] for kind in kinds)}" if kinds else "weighted equally"
    )
    text = (
        f"Answers were {weights}, and summarised in each round by their median, quartiles and mean "
        "(Peng et al. 2009). Agreement on the order of three or more items is Kendall's W, "
        "corrected for ties."
    )
    if options.baseline_only:
        return text
    text += (
        " Each item's last answers were modelled as normal on the "
        f"{' or '.join(sorted({p.scale for p in pools}))} "
        "scale, with variance inverse to weight. Priors were flat in the centre and in the logarithm of the "
        "spread, which was kept above the answers' rounding. The pooled opinion is the predictive "
        "distribution for one more expert of average weight."
    )
    if any(each.doubt for each in pools):
        text += (
            f" The mean variance of the experts' own ranges, read as {OWN_RANGE_LEVEL:.0%} "
            "intervals, was added."
        )
    return text


COMMAND = Command(
    "Expert opinion, by the Delphi method",
    DelphiOptions,
    read,
    fit,
    lambda table, options: Plan(model(table, options)),
    sections,
    headline="opinion",
)
