"""`--hold-out`: score a refit's forecast against the observations that it did not see."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hivbayes.results import Forecast, Result, rounded

_MOST_NAMED = 6


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of each column: E|X - y| - E|X - X'| / 2. Lower is better."""
    weights = (2 * np.arange(len(draws)) + 1 - len(draws)) / len(draws) ** 2
    return np.abs(draws - observed).mean(axis=0) - weights @ np.sort(draws, axis=0)


def with_scores(result: Result, forecast: Forecast) -> Result:
    """`result` with the table `held_out`, a sentence on it, the refit's checks, and a warning of any miss."""
    level, observed = result.level, forecast.rows["observed"].to_numpy(float)
    median, lower, upper = np.quantile(forecast.draws, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
    table = forecast.rows.reset_index(drop=True).assign(
        forecast=median,
        lower=lower,
        upper=upper,
        inside=(lower <= observed) & (observed <= upper),
        crps=crps(forecast.draws, observed),
        log_crps=crps(np.log1p(forecast.draws), np.log1p(observed)),
    )
    summary = (
        f"Fitted again without {' to '.join(dict.fromkeys([table['time'].min(), table['time'].max()]))}, the "
        f"model's {100 * level:g}% forecast intervals held {table['inside'].sum()} of those {len(table)} "
        f"observations. Their mean CRPS was {rounded(table['crps'].mean())}, and "
        f"{rounded(table['log_crps'].mean())} on the logarithmic scale."
    )
    failed = [check for check in forecast.checks if not check.passed]
    return replace(
        result,
        tables={**result.tables, "held_out": table},
        summary=(*result.summary, summary),
        warnings=(*result.warnings, *_misses(table, level)),
        checks=(*result.checks, *(replace(check, where=f"hold-out/{check.where}") for check in failed)),
    )


def _misses(table: pd.DataFrame, level: float) -> list[str]:
    missed = table[~table["inside"]]
    if missed.empty:
        return []
    names = [
        f"{row.series} in {row.time} ({rounded(row.observed)}, "
        f"against {rounded(row.lower)} to {rounded(row.upper)})"
        for row in missed.head(_MOST_NAMED).itertuples()
    ]
    return [
        f"The forecast missed {len(missed)} of {len(table)} held-out observations, where chance would miss "
        f"{(1 - level) * len(table):.1f}: {'; '.join(names)}{'; and more' * (len(missed) > _MOST_NAMED)}."
    ]
