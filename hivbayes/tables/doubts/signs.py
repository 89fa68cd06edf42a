"""Signs, in words and in values, of what a series is."""

import re
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from hivbayes.tables.dates import date_readings
from hivbayes.tables.periods import MONTHS, plain

PER_HEAD = re.compile(
    r"\b(?:per|на|por|pour) ?(?:10|1[ ,.]000|one hundred|thousand|million|cent\b)[\d ,.]*(?:thousand|тыс\w*)?"
    r"|/ ?10[0 ,]*万?"
)
RATE = re.compile(
    rf"{PER_HEAD.pattern}|\b(?:rates?|ratio|percent\w*|pct|proportion|share|taxa|tasa|taux|доля|показатель)\b|%|率"
)
MULTIPLES = {
    1000: re.compile(r"\bthousands\b|\(thousand\)|['’(]000s?\b|\bx ?1[ ,]?000\b|\bтыс\b|\bтысяч|千人"),
    10_000: re.compile(r"万人|万例"),
    1_000_000: re.compile(r"\bmillions\b|\(million\)|\bмлн\b"),
}
CUMULATIVE = re.compile(
    r"(?<!not )(?<!non-)(?<!non )\b(?:[ak]?c?cumul|kumul|acumul|cum\b|running total"
    r"|(?:year|total) to date|ytd\b)"
    r"|нарастающ|накоплен|кумулятив|累[计計積]"
)
STOCK = re.compile(
    r"\b(?:living|alive|prevalen\w+|plw?h\w{0,2}|on (?:art|treatment)|in care"
    r"|vivant|viviendo|vivendo|viven)\b"
    r"|живущ|\bлжв\b|на учете|распространенност|пораженност|存活"
)
DEATHS = re.compile(r"\b(?:deaths?|died|mortality|obitos|óbitos|décès|defunciones|muertes)\b|умер|смерт|死亡")
# With one of these, a phrase such as "among people living with HIV" does not say what is counted.
FLOW = re.compile(r"\b(?:new|newly|among|incident|diagnoses|deaths)\b|впервые|новы[ех]|среди")
PROVISIONAL = re.compile(
    r"provisional|preliminar|incomplete|partial|part[- ]year|first (?:half|quarter|\w+ months)|\d+ months"
    r"|предварит|неполн|полугоди|\d+ месяц|parcia"
)
CODES = [float(digit * length) for digit in "987" for length in range(3, 10)] + [99, 998, 9998, 99998]

_DATE = re.compile(r"\d{1,4}[./-]\d\d?[./-]\d{2,4}")
_NAMED_MONTH = re.compile(r"([^\W\d]+)(?: only)?\.?,? (?:\d\d?(?:st|nd|rd|th)?,? )?(?:de |of )?(\d{4})")
_PERIODS_WEIGHED = 60


def saying(
    pattern: re.Pattern[str], texts: Iterable[str], unless: re.Pattern[str] | None = None
) -> str | None:
    """The first of the texts in which `pattern` is found."""
    for text in texts:
        words = plain(text).replace("_", " ")
        if pattern.search(words) and not (unless and unless.search(words)):
            return text
    return None


def last_month_named(text: str, year: int) -> int | None:
    """The latest month of `year` that a title or footnote names."""
    text = plain(text)
    months = [MONTHS[m[1]] for m in _NAMED_MONTH.finditer(text) if m[1] in MONTHS and int(m[2]) == year]
    dates = (date for match in _DATE.findall(text) for date in date_readings(match).values())
    return max([*months, *(date.month for date in dates if date.year == year)], default=None)


def running_total_odds(counts: np.ndarray) -> float:
    """The log-odds that successive counts are running totals, from how little they scatter.

    New cases scatter at least by the root of their own size, and running totals by that of their rises.
    Third differences remove the trend. Odds above x arise from Poisson counts with a chance below exp(-x).
    """
    counts = counts[-_PERIODS_WEIGHED:]
    rises = np.diff(counts)
    if len(counts) < 5 or (rises < 0).any() or 2 * (rises > 0).sum() <= len(rises) or (counts % 1).any():
        return -np.inf

    def fit(values: np.ndarray, order: int) -> tuple[float, float]:
        differences = np.diff(np.eye(len(values)), order, axis=0)
        root = np.linalg.cholesky(differences * (values + 0.5) @ differences.T)
        scatter = np.linalg.solve(root, differences @ values)
        return float(scatter @ scatter), np.log(np.diag(root)).sum()

    (as_new, new_spread), (as_total, total_spread) = fit(counts, 3), fit(rises, 2)
    freedom = len(counts) - 3
    # A curve drawn from a formula has no scatter of either kind, and only slight rises can give it away.
    formula = as_total < freedom / 10 and np.median(rises) > 0.05 * np.median(counts)
    if as_new > freedom / 2 or formula:
        return -np.inf
    excess = max(as_total / freedom, 1)
    return (as_new - as_total / excess - freedom * np.log(excess)) / 2 + new_spread - total_spread


def restarts_each_year(counts: pd.Series, frequency: int) -> bool:
    """Whether counts, indexed by period, rise through each year to several times its first, and then drop."""
    years = [own.to_numpy() for _, own in counts.groupby(counts.index // frequency) if len(own) == frequency]
    rising = all((np.diff(own) >= 0).all() and own[-1] >= max(2.5 * own[0], 20) for own in years)
    drops = all(1.5 * later[0] < own[-1] for own, later in pairwise(years))
    return frequency > 1 and len(years) >= 2 and rising and drops
