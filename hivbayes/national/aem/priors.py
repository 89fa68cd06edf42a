"""The fitted parameters, and their priors."""

from collections.abc import Mapping
from typing import NamedTuple

from hivbayes.distributions.priors import Prior, fixed, lognormal
from hivbayes.errors import InputError, unknown_name


class Default(NamedTuple):
    prior: Prior
    most: float
    meaning: str


# The first seven are the constants of the equations, in order. The per-act medians are those of
# data/per_act_risk.csv; the anal one is the mean of the receptive and the insertive risk.
PRIORS = {
    "risk_male_to_female": Default(lognormal(0.0008, 0.5), 0.05, "Risk in a vaginal act, to the woman"),
    "risk_female_to_male": Default(
        lognormal(0.0004, 0.5), 0.05, "Risk in a vaginal act, to a circumcised man"
    ),
    "risk_anal": Default(lognormal(0.0075, 0.7), 0.1, "Risk in an anal act between men"),
    "risk_needle": Default(lognormal(0.0063, 0.7), 0.1, "Risk in a shared injection"),
    "sti_cofactor": Default(lognormal(10, 0.6), 100, "Factor on sexual risk with another infection"),
    "circumcision_cofactor": Default(
        lognormal(2.5, 0.15), 10, "Factor on vaginal risk to an uncircumcised man"
    ),
    "survival_years": Default(lognormal(11, 0.1), 30, "Median survival without ART, years"),
    "noise": Default(lognormal(0.15, 0.5), 2, "Sd of measured prevalence beyond sampling, in logits"),
    "seed_sex_workers": Default(lognormal(0.001, 2), 1, "Odds of HIV among sex workers at the start"),
    "seed_pwid": Default(lognormal(0.001, 2), 1, "Odds of HIV among people who inject at the start"),
    "seed_msm": Default(lognormal(0.001, 2), 1, "Odds of HIV among men who have sex with men at the start"),
}
PRIORS_NEEDING = {"risk_anal": "msm", "risk_needle": "pwid"} | {
    name: name[5:] for name in PRIORS if "seed_" in name
}
CONSTANTS, SEEDS = 7, slice(8, 11)


def choose(given: Mapping[str, str], baseline_only: bool) -> dict[str, Prior]:
    """The priors of all parameters, with the user's own in place of the defaults."""
    priors = {name: default.prior for name, default in PRIORS.items()}
    for name, text in given.items():
        if name not in PRIORS:
            raise unknown_name("parameter in --prior", name, PRIORS)
        usual, most, _ = PRIORS[name]
        try:
            priors[name] = prior = _parse(text, usual.second)
        except InputError as error:
            raise InputError(f"--prior {name}={text} cannot be used. {error}") from None
        largest, log_sd = (prior.first, prior.second) if prior.kind == "lognormal" else (prior.support[1], 0)
        if not (prior.support[0] >= 0 and 0 < largest <= most and log_sd <= 5):
            raise InputError(
                f"--prior {name}={text} cannot be used. Give a median or bounds above 0 and up to {most:g}, "
                f"and a log sd from 0 to 5, as in {name}={usual.first:g},{usual.second:g}."
            )
    if all(prior.kind == "fixed" for prior in priors.values()) and not baseline_only:
        raise InputError("--prior fixes every parameter, so nothing is left to fit. Add --baseline-only.")
    return priors


def _parse(text: str, usual_log_sd: float) -> Prior:
    """The common syntax; or a median and perhaps a log sd, of which 0 fixes the parameter."""
    if ":" in text or ".." in text:
        return Prior.parse(text)
    median, comma, log_sd = text.partition(",")
    if comma and Prior.parse(log_sd) == fixed(0):
        return Prior.parse(median)
    return Prior.parse(f"lognormal:median={median},sigma={log_sd if comma else usual_log_sd}")
