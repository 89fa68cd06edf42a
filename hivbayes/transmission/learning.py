"""What the data say about each parameter: its posterior beside its prior."""

import numpy as np
import pandas as pd
from scipy.stats import ks_2samp

from hivbayes.transmission.parameters import Values
from hivbayes.transmission.problem import Problem

STILL_PRIOR, PARTLY, INFORMED = "still its prior", "partly informed", "informed"
_EDGE = 0.025


def parameter_table(problem: Problem, values: Values | None, level: float) -> pd.DataFrame:
    """Each parameter's prior and its source; with posterior `values`, also what was learnt.

    `distance` is the largest gap between the prior and posterior distribution functions. `strained` marks a
    posterior with a quarter of its mass in the outer 2.5% of the prior,
    on a side where the prior could reach further.
    """
    prior = problem.values(problem.draw_prior(np.random.default_rng(0), 4000)) if values else {}
    rows = []
    for name, parameter in problem.parameters.items():
        if not parameter.source:
            continue
        row = {
            "parameter": name,
            "symbol": parameter.symbol,
            "prior": str(parameter.prior),
            "source": parameter.source,
        }
        rows.append(row | {"verdict": "" if name in problem.free else "fixed", "strained": False})
        if values and name in problem.free:
            draws, levels = values[name].ravel(), [0.5, (1 - level) / 2, (1 + level) / 2]
            distance = ks_2samp(draws, prior[name], method="asymp").statistic
            low, high = np.quantile(prior[name], [_EDGE, 1 - _EDGE])
            least, most = parameter.prior.support
            open_below = (least > 0 or parameter.prior.kind == "lognormal") and not name.startswith("noise_")
            below, above = (
                open_below * (draws < low).mean(),
                (most == np.inf or most < parameter.most) * (draws > high).mean(),
            )
            rows[-1] |= dict(zip(("estimate", "lower", "upper"), np.quantile(draws, levels), strict=True))
            rows[-1] |= dict(
                zip(
                    ("prior_median", "prior_lower", "prior_upper"),
                    np.quantile(prior[name], levels),
                    strict=True,
                )
            )
            verdict = STILL_PRIOR if distance < 0.1 else PARTLY if distance < 0.3 else INFORMED
            rows[-1] |= {"distance": distance, "verdict": verdict, "strained": bool(max(below, above) > 0.25)}
    return pd.DataFrame(rows)
