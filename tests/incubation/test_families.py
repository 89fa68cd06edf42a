"""The log-normal, gamma and log-logistic laws against SciPy's."""

import numpy as np
import pytest
from scipy import stats

import hivbayes
from hivbayes.incubation.simulate import simulate, simulate_times
from hivbayes.results.laws import parse_law

LAWS = {
    "lognormal:median=9,sigma=0.6": stats.lognorm(0.6, scale=9),
    "log-normal:median=9,shape=2": stats.lognorm(0.5, scale=9),
    "gamma:shape=3.33,scale=3.06": stats.gamma(3.33, scale=3.06),
    "gamma:shape=2,mean=8": stats.gamma(2, scale=4),
    "gamma:shape=0.3,median=9": stats.gamma(0.3, scale=9 / stats.gamma(0.3).median()),
    "gamma:shape=15,median=9": stats.gamma(15, scale=9 / stats.gamma(15).median()),
    "log-logistic:shape=3,median=9": stats.fisk(3, scale=9),
}


@pytest.mark.parametrize("text", LAWS)
def test_a_stated_law_and_its_simulated_times_are_scipys(text):
    law, years = parse_law(text), np.array([0, 0.01, 1, 4, 9, 30, 300])
    assert law.cdf(years) == pytest.approx(LAWS[text].cdf(years), rel=1e-5)
    assert law.stretched(2).cdf(2 * years) == pytest.approx(law.cdf(years))
    times = simulate_times(law, np.full(2000, 30), np.random.default_rng(1))
    assert stats.kstest(times, LAWS[text].cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("family", "known"), [("log-normal", stats.lognorm), ("gamma", stats.gamma), ("log-logistic", stats.fisk)]
)
def test_maximum_likelihood_is_scipys(family, known):
    people = simulate(f"{family}:shape=2.5,median=9", 300).query("entry == 0")[["years", "event"]]
    result = hivbayes.analyse("incubation", people, family=family, baseline_only=True)
    shape, _, scale = known.fit(
        stats.CensoredData.right_censored(people["years"], people["event"] == 0), floc=0
    )
    found = [result.select(name, "mle")["estimate"].item() for name in ("shape", "scale", "median_years")]
    wanted = [1 / shape if family == "log-normal" else shape, scale, known(shape, scale=scale).median()]
    assert found == pytest.approx(wanted, rel=0.002)
