"""What a Delphi result says in words."""

from collections.abc import Iterator

import pandas as pd

from hivbayes.national.delphi.data import Panel
from hivbayes.national.delphi.options import DelphiOptions
from hivbayes.national.delphi.pooling import OWN_RANGE_LEVEL, VAGUE, Pools
from hivbayes.results import rounded
from hivbayes.results.phrases import REVIEW, best

REFERENCES = (REVIEW,)
_ITEMS_IN_SUMMARY = 8
_WEIGHTS = {
    "authority": "authority (the mean of the scores for judgement and familiarity)",
    "response": "the share of rounds that the expert answered",
}


def summary(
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


def methods(panel: Panel, pools: Pools, options: DelphiOptions) -> str:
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
        "\n\nEach item's last answers were modelled as normal on the "
        f"{' or '.join(sorted({p.scale for p in pools.values()}))} "
        "scale, with variance inverse to weight. Priors were vague, and scaled to the answers' standard "
        f"deviation s: the centre was normal about their mean with sd {VAGUE:g} s, and the spread "
        f"log-uniform with soft edges at the answers' rounding and at {VAGUE:g} s. The pooled opinion is the "
        "predictive distribution for one more expert of average weight."
    )
    if any(each.doubt for each in pools.values()):
        text += (
            f" The mean variance of the experts' own ranges, read as {OWN_RANGE_LEVEL:.0%} "
            "intervals, was added."
        )
    return text
