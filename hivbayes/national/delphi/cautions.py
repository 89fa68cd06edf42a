"""What to know before quoting a Delphi result."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hivbayes.national.delphi.pooling import Pools

_SMALL_PANEL, _LOW_RESPONSE_PCT = 5, 70


def cautions(pools: Pools, tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    if few := [item for item, each in pools.items() if len(each.answers) < _SMALL_PANEL]:
        yield (
            f"Fewer than {_SMALL_PANEL} experts answered {', '.join(few)}, so the spread of "
            "opinion is barely known."
        )
    if alike := [item for item, each in pools.items() if np.ptp(each.answers) == 0 and not each.doubt]:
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
