"""The fitted parameters. Each is log-normal, and is handled through its standard score."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hivbayes.errors import InputError, unknown_name


class Prior(NamedTuple):
    median: float
    log_sd: float
    most: float
    meaning: str


# The first seven are the constants of the equations, in order. The per-act medians are those of
# data/per_act_risk.csv; the anal one is the mean of the receptive and the insertive risk.
PRIORS = {
    "risk_male_to_female": Prior(0.0008, 0.5, 0.05, "Risk in a vaginal act, to the woman"),
    "risk_female_to_male": Prior(0.0004, 0.5, 0.05, "Risk in a vaginal act, to a circumcised man"),
    "risk_anal": Prior(0.0075, 0.7, 0.1, "Risk in an anal act between men"),
    "risk_needle": Prior(0.0063, 0.7, 0.1, "Risk in a shared injection"),
    "sti_cofactor": Prior(10, 0.6, 100, "Factor on sexual risk with another infection"),
    "circumcision_cofactor": Prior(2.5, 0.15, 10, "Factor on vaginal risk to an uncircumcised man"),
    "survival_years": Prior(11, 0.1, 30, "Median survival without ART, years"),
    "noise": Prior(0.15, 0.5, 2, "Sd of measured prevalence beyond sampling, in logits"),
    "seed_sex_workers": Prior(0.001, 2, 1, "Odds of HIV among sex workers at the start"),
    "seed_pwid": Prior(0.001, 2, 1, "Odds of HIV among people who inject at the start"),
    "seed_msm": Prior(0.001, 2, 1, "Odds of HIV among men who have sex with men at the start"),
}
PRIORS_NEEDING = {"risk_anal": "msm", "risk_needle": "pwid"} | {
    name: name[5:] for name in PRIORS if "seed_" in name
}
CONSTANTS, NOISE, SEEDS = 7, 7, slice(8, 11)


def choose(given: Mapping[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """The medians and log sds of all parameters, with the user's own in place of the defaults."""
    priors = {name: (prior.median, prior.log_sd) for name, prior in PRIORS.items()}
    for name, text in given.items():
        if name not in PRIORS:
            raise unknown_name("parameter in --prior", name, PRIORS)
        try:
            median, log_sd = map(float, (text if "," in text else f"{text},{PRIORS[name].log_sd}").split(","))
        except ValueError:
            median = log_sd = np.nan
        if not (0 < median <= PRIORS[name].most and 0 <= log_sd <= 5):
            raise InputError(
                f"--prior {name}={text} cannot be used. Give a median above 0 and up to "
                f"{PRIORS[name].most:g}, and a log sd from 0 to 5, as in "
                f"{name}={PRIORS[name].median:g},{PRIORS[name].log_sd:g}."
            )
        priors[name] = median, log_sd
    medians, log_sds = np.array(list(priors.values())).T
    return medians, log_sds
