"""Nosova's force of infection and risk indices, and this project's rule for her four classes."""

from collections.abc import Callable

import numpy as np
import pandas as pd

RATES = ("drug_addiction", "alcoholism", "sti")  # lambda_D, lambda_A, lambda_S
ECONOMY = ("spending_ratio", "subsistence_ratio", "student_share")  # lambda_ex, P_min, P_st
CLASSES = ("Lo", "CS", "CA", "Ge")
LOW_PREVALENCE, HIGH_PREVALENCE = 0.001, 0.01

TERMS: dict[str, Callable[[pd.DataFrame], pd.Series]] = {
    "drug_addiction * sti / alcoholism": lambda x: x["drug_addiction"] * x["sti"] / x["alcoholism"],
    "sti^2 / alcoholism": lambda x: x["sti"] ** 2 / x["alcoholism"],
    "(drug_addiction^2 + alcoholism^2) / sti": lambda x: (
        (x["drug_addiction"] ** 2 + x["alcoholism"] ** 2) / x["sti"]
    ),
    "sti": lambda x: x["sti"],
    "economy": lambda x: (
        x["spending_ratio"]
        * x["student_share"]
        * (1.6 - 0.33 * x["subsistence_ratio"] + np.exp(1 - x["subsistence_ratio"]))
    ),
    "intercept": lambda x: pd.Series(1.0, x.index),
}
_RATIO, _STI_SQUARED, _SQUARES = list(TERMS)[:3]

# Equation 2, for all regions, and the class formulas of table 1: each term with its printed coefficient.
PRINTED = {
    "all": {_RATIO: 0.81, "economy": 0.85},
    "Lo": {_STI_SQUARED: 0.53, _RATIO: 0.23},
    "CS": {_SQUARES: 0.4, "intercept": -0.2},
    "CA": {_RATIO: 5.32, "intercept": -0.03},
    "Ge": {"sti": 0.36, "intercept": -0.09},
}


def force_of_infection(new: pd.Series, population: pd.Series, infected: pd.Series) -> pd.Series:
    """New cases for each person who was not infected at the start of the year (equation 1)."""
    return new / (population - infected)


def terms(factors: pd.DataFrame) -> pd.DataFrame:
    """Those of the paper's terms that these columns allow. A term that divides by zero is NaN there."""
    found = {}
    for name, term in TERMS.items():
        try:
            found[name] = term(factors)
        except KeyError:
            continue
    return pd.DataFrame(found).replace([np.inf, -np.inf], np.nan)


def classify(prevalence: pd.Series, factors: pd.DataFrame) -> pd.Series:
    """Lo below a prevalence of 0.1% and Ge from 1%; else CS or CA, as STIs or alcoholism stand higher.

    The paper names the classes and gives no rule. `factors` holds rates relative to their means.
    """
    middle = np.where(factors["sti"] >= factors["alcoholism"], "CS", "CA")
    found = np.select([prevalence < LOW_PREVALENCE, prevalence >= HIGH_PREVALENCE], ["Lo", "Ge"], middle)
    return pd.Series(found, prevalence.index)
