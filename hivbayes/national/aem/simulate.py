"""Measured prevalence from a known epidemic, and the invented country of the demo."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from hivbayes.national.aem import behaviour, equations, priors
from hivbayes.national.aem.behaviour import GROUPS
from hivbayes.tables import read_table

YEARS = np.arange(1985, 2031)
TRUTH = {
    "risk_male_to_female": 0.0011,
    "risk_female_to_male": 0.00045,
    "risk_anal": 0.009,
    "risk_needle": 0.005,
    "sti_cofactor": 13,
    "circumcision_cofactor": 2.5,
    "survival_years": 11,
    "noise": 0.15,
    "seed_sex_workers": 0.002,
    "seed_pwid": 0.003,
    "seed_msm": 0.0005,
}
_BEHAVIOUR = {
    "year": [1985, 1995, 2002, 2010, 2020],
    "women": [5_000_000, 6_100_000, 6_800_000, 7_500_000, 8_000_000],
    "men": [5_100_000, 6_200_000, 6_900_000, 7_600_000, 8_100_000],
    "sex_workers": [40_000, 50_000, 50_000, 52_000, 54_000],
    "clients": [600_000, 750_000, 700_000, 700_000, 700_000],
    "pwid": [20_000, 30_000, 35_000, 35_000, 32_000],
    "msm": [75_000, 93_000, 104_000, 114_000, 122_000],
    "sex_work_acts": [650, 650, 600, 550, 550],
    "sex_work_condom_pct": [10, 30, 65, 75, 75],
    "sex_work_sti_pct": [35, 32, 16, 10, 9],
    "injections": [700, 700, 650, 600, 600],
    "sharing_pct": [20, 15, 10, 9, 9],
    "msm_acts": [36, 36, 36, 38, 38],
    "msm_condom_pct": [20, 30, 45, 55, 55],
    "art_pct": [0, 0, 0, 25, 60],
    "mother_to_child_pct": [30, 30, 28, 15, 8],
}
SCENARIOS = pd.DataFrame(
    {
        "scenario": ["More condoms", "More condoms", "Less sharing"],
        "year": [2021, 2024, 2021],
        "sex_work_condom_pct": pd.array([80, 92, None], dtype="Int64"),
        "msm_condom_pct": pd.array([60, 80, None], dtype="Int64"),
        "sharing_pct": pd.array([None, None, 4], dtype="Int64"),
    }
)
# The years in which each group is sampled, and how many are tested.
_SURVEILLANCE = {
    "sex_workers": (range(1990, 2021, 2), 600),
    "clients": (range(1996, 2021, 6), 1000),
    "pwid": (range(1990, 2021, 2), 400),
    "msm": (range(2002, 2021, 3), 500),
    "other_women": (range(1994, 2021, 2), 8000),
}


def example_behaviour() -> pd.DataFrame:
    """The demo's behaviour table. What never changes is written once."""
    constant = {
        name: pd.array([spec.default, None, None, None, None], dtype="Int64")
        for name, spec in behaviour.INPUTS.items()
        if name not in _BEHAVIOUR
    }
    return pd.DataFrame(_BEHAVIOUR | constant)


def yearly_inputs(table: pd.DataFrame) -> pd.DataFrame:
    return behaviour.yearly(read_table(table, behaviour.BEHAVIOUR), YEARS)[0]


def as_vector(truth: Mapping[str, float]) -> np.ndarray:
    return np.array([truth[name] for name in priors.PRIORS], dtype=float)


def simulate(truth: Mapping[str, float], inputs: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """A table of prevalence for `aem`, from parameters such as `TRUTH` and what `yearly_inputs` gives.

    Samples are binomial, from a prevalence that is off by normal noise on the logit scale.
    """
    prevalence = equations.prevalence(equations.SYSTEM.solve(*equations.arguments(as_vector(truth), inputs)))
    rows = []
    for group, (years, tested) in _SURVEILLANCE.items():
        for year in years:
            level = logit(prevalence[year - inputs.index[0], GROUPS.index(group)])
            positive = random.binomial(tested, expit(random.normal(level, truth["noise"])))
            rows.append((group, year, round(100 * positive / tested, 2), tested))
    return pd.DataFrame(rows, columns=["group", "year", "prevalence_pct", "n"])


def example(seed: int = 1) -> dict[str, pd.DataFrame]:
    """The tables of the demo, `data/simulated_aem_NAME.csv`."""
    table = example_behaviour()
    prevalence = simulate(TRUTH, yearly_inputs(table), np.random.default_rng(seed))
    return {"prevalence": prevalence, "behaviour": table, "scenarios": SCENARIOS}
