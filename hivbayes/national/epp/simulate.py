"""Sentinel sites and surveys from a known epidemic."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from hivbayes.national.epp import projection
from hivbayes.national.epp.equations import FIRST_STAGE, FOUR_STAGES, totals
from hivbayes.ode.hiv_stages import stage_rate

YEARS = np.arange(1975, 2021)
ART = pd.DataFrame({"year": [2002, 2005, 2010, 2015, 2020], "art_pct": [0, 6, 30, 58, 80]})


def epidemic(
    early: float, late: float, turn: float, seed_prevalence: float = 1e-5, *, treated: bool = True
) -> pd.DataFrame:
    """The truth by year, where ln r falls logistically from ln `early` to ln `late` about the year `turn`.

    Up to 2003 this is the form of the r-hybrid curve. `from_rates` takes any other.
    """
    rates = early * (late / early) ** expit((YEARS[1:] - turn) / 3)
    return from_rates(rates, seed_prevalence, treated=treated)


def from_rates(
    rates: np.ndarray, seed_prevalence: float = 1e-5, survival_years: float = 11, *, treated: bool = True
) -> pd.DataFrame:
    """The truth by year, under the default demography and r in the twelve months to each of `YEARS[1:]`."""
    coverage = treated * np.interp(YEARS[:-1], ART["year"], ART["art_pct"] / 100)
    inputs = np.column_stack(np.broadcast_arrays(rates, 0.045, coverage, 0))
    initial = seed_prevalence * np.eye(FOUR_STAGES.states)[FIRST_STAGE]
    states = FOUR_STAGES.solve(initial, [stage_rate(survival_years)], YEARS, inputs)
    series = projection.yearly(states @ totals(FOUR_STAGES), np.exp(0.02 * (YEARS - YEARS[0])))
    return pd.DataFrame({name: series[name] for name in projection.RATES}, index=YEARS)


def simulate(
    prevalence_pct: pd.Series,
    random: np.random.Generator,
    *,
    count: int = 12,
    years: Sequence[int] = range(1990, 2017, 2),
    bias: float = 0.15,
) -> pd.DataFrame:
    """A table of `count` sites for `epp`, from the true prevalence by year, such as `epidemic` gives.

    Counts are binomial. Sites differ by 0.15 probits, and by 0.07 more each year. Most join late.
    """
    rows = []
    for number in range(count):
        effect, joins = random.normal(0, 0.15), int(random.integers(len(years) // 2)) if number > 1 else 0
        for year in years[joins:]:
            share = ndtr(ndtri(prevalence_pct[year] / 100) + bias + effect + random.normal(0, 0.07))
            tested = int(random.integers(200, 600))
            rows.append(
                (f"Site {number + 1}", year, round(100 * random.binomial(tested, share) / tested, 1), tested)
            )
    return pd.DataFrame(rows, columns=["site", "year", "prevalence_pct", "n"])


def surveys(
    prevalence_pct: pd.Series, random: np.random.Generator, years: Sequence[int] = (2005, 2010, 2016)
) -> pd.DataFrame:
    """Unbiased surveys with an effective sample size of 3,000."""
    share = random.binomial(3000, prevalence_pct[list(years)].to_numpy() / 100) / 3000
    error = np.sqrt(share * (1 - share) / 3000)
    return pd.DataFrame({"year": years, "prevalence_pct": 100 * share, "se_pct": 100 * error}).round(2)


def example(seed: int = 1) -> dict[str, pd.DataFrame]:
    """The tables of the demo, `data/simulated_epp_NAME.csv`, and under "truth" what they were drawn from."""
    random = np.random.default_rng(seed)
    truths = {"Urban": epidemic(0.68, 0.09, 1993), "Rural": epidemic(0.56, 0.085, 1995.5)}
    sizes = {"Urban": 2e6, "Rural": 3e6}

    def grouped(parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(parts, names=["group"]).reset_index("group").reset_index(drop=True)

    return {
        "sites": grouped({name: simulate(truth["prevalence_pct"], random) for name, truth in truths.items()}),
        "surveys": grouped(
            {name: surveys(truth["prevalence_pct"], random) for name, truth in truths.items()}
        ),
        "demography": pd.DataFrame(
            {"group": list(sizes), "year": 2010, "population": map(int, sizes.values())}
        ),
        "art": ART,
        "truth": grouped({name: truth.reset_index(names="year") for name, truth in truths.items()}),
    }
