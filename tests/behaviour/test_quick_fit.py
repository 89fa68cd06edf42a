"""The one fit of this family that `make test` makes. Its chains are short, and its data simulated."""

import numpy as np

import hivbayes
from hivbayes.behaviour import simulate


def test_short_chains_find_the_respondents_rates_better_than_the_ratio_does():
    sheet = simulate(100, programme_effect=0.5, seed=100)
    result = hivbayes.fit_behaviour(
        sheet, covariates="programme", chains=2, tune=200, draws=100, retries=0, jobs=1
    )
    truth, rates = sheet.set_index("respondent")["true_rate"], result.estimates.query("quantity == 'rate'")
    posterior, ratio = (rates[rates["method"] == name].set_index("group") for name in ("posterior", "ratio"))
    assert ((posterior["lower"] < truth) & (truth < posterior["upper"])).mean() >= 0.85
    errors = [(np.log(rows["estimate"] / truth) ** 2).mean() for rows in (posterior, ratio)]
    assert errors[0] < errors[1]
