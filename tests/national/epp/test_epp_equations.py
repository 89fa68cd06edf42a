"""The equations against closed forms, and against the textbook model written in people."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import solve_ivp

from hivbayes.national.epp import curves, probit, projection
from hivbayes.national.epp.equations import CLASSIC, DEATHS, FOUR_STAGES
from hivbayes.ode.hiv_stages import progress, stage_rate

YEARS = np.arange(1970, 2011)
RATE = stage_rate(11)


def inputs(transmission, entry=0.045, coverage=0.0):
    return np.tile([transmission, entry, coverage, 0], (len(YEARS) - 1, 1))


def test_a_cohort_dies_as_a_weibull_law_with_the_stated_median():
    states = FOUR_STAGES.solve([0, 0, 1e-9, 0, 0, 0], [RATE], YEARS, inputs(0, entry=0))
    alive = states[:, 2:6].sum(axis=1) / 1e-9
    assert alive[11] == pytest.approx(0.5, abs=1e-4)
    weibull = stats.weibull_min(2.1, scale=11 / np.log(2) ** (1 / 2.1))
    assert np.abs(alive - weibull.sf(YEARS - 1970)).max() < 0.04
    assert states[:, DEATHS] / 1e-9 == pytest.approx(1 - alive, abs=1e-6)


def test_without_deaths_or_entrants_prevalence_is_logistic():
    states = FOUR_STAGES.solve([0, 0, 1e-4, 0, 0, 0], [0], YEARS, inputs(0.4, entry=0))
    assert states[:, 2] == pytest.approx(1 / (1 + 9999 * np.exp(-0.4 * (YEARS - 1970))), rel=5e-4)


def test_full_treatment_scales_growth_and_leaves_only_its_own_mortality():
    states = FOUR_STAGES.solve([0, 0, 1e-12, 0, 0, 0], [RATE], YEARS, inputs(0.5, coverage=1))
    assert np.diff(np.log(states[:, 2:6].sum(axis=1))) == pytest.approx(0.3 * 0.5 - 0.045 - 0.015, abs=1e-6)


@pytest.mark.parametrize("phi", [-3.0, 0.0, 20.0, 200.0])
def test_the_classic_model_matches_one_written_in_people(phi):
    f0, exit_rate, entry = 0.3, 0.03, 0.045
    initial, constants, r = curves.classic_arguments(*np.array([5.0, 0.5, f0, phi]), RATE, entry)

    def people(t, state):
        safe, at_risk, *stages = state
        total = state.sum()
        odds = f0 / (1 - f0) * np.exp(phi * (safe / total - 1 + f0))
        new = r * sum(stages) / total * at_risk
        moves = np.r_[new, RATE * np.array(stages)]
        entrants = entry * total * np.array([1, odds]) / (1 + odds)
        return np.r_[entrants - [0, new], -np.diff(moves)] - exit_rate * state

    first = 1e6 * np.r_[1 - f0, f0 - initial[2:6].sum(), initial[2:6]]
    theirs = solve_ivp(people, (1970, 2010), first, t_eval=YEARS, rtol=1e-9, atol=1e-9).y
    ours = CLASSIC.solve(initial, constants, YEARS, inputs(r))
    assert ours[:, 2:6].sum(axis=1) == pytest.approx(theirs[2:].sum(axis=0) / theirs.sum(axis=0), rel=2e-3)


def test_the_classic_curve_grows_as_asked_and_reaches_its_seed_at_t0():
    initial, constants, r = curves.classic_arguments(*np.array([20.0, 0.6, 0.2, 0.0]), RATE, 0.045)
    prevalence = CLASSIC.solve(initial, constants, YEARS, inputs(r))[:, 2:6].sum(axis=1)
    assert np.diff(np.log(prevalence[:10])) == pytest.approx(0.6, abs=1e-3)
    assert prevalence[20] == pytest.approx(0.0025 * 0.2, rel=0.01)


@given(st.lists(st.floats(1e-9, 0.25), min_size=4, max_size=4), st.floats(0, 0.1), st.floats(0, 1))
def test_people_with_hiv_are_conserved_and_treatment_never_adds_untreated_deaths(stages, new, coverage):
    changes, deaths, _ = progress(stages, new, RATE, coverage)
    assert sum(changes) == pytest.approx(new - deaths, abs=1e-12)
    assert 0 <= deaths - 0.015 * coverage * sum(stages) + 1e-15 <= RATE * stages[-1] * (1 - coverage) + 1e-12


def test_the_hybrid_curve_is_the_one_built_in_steps_of_a_tenth_of_a_year():
    years, scores = np.arange(1975, 2024), np.array([1.0, -2, 0.5, 1.5])
    times = np.arange(1975.5, 2023.05, 0.1)
    logistic = np.log(0.6) + np.log(0.08 / 0.6) / (1 + np.exp(-0.2 * (times - 1998)))
    middles = times[1:] - 0.05
    walking = np.clip((middles - 2003) / 5, 0, 1)
    slopes = 0.06 * scores[np.clip((middles - 2003) // 5, 0, 3).astype(int)] / 5**0.5
    changes = (1 - walking) * np.diff(logistic) + walking * 0.1 * slopes
    theirs = np.interp(years[:-1] + 1, times, logistic[0] + np.r_[0, changes.cumsum()])
    basis, values = (
        curves.hybrid_basis(years, 0),
        dict(zip(curves.LOGISTIC, np.array([0.6, 0.08, 0.2, 1998]), strict=True)),
    )
    values |= {"walk_steps": 0.06 * scores, "coefficients": np.full(basis[2].shape[1], 0.3)}
    ours = curves.hybrid_transmission(values.get, years[:-1] + 1.0, basis)
    assert np.log(ours) == pytest.approx(theirs + 0.3, abs=0.002)


def test_probit_variance_is_that_of_binomial_samples():
    shares = np.random.default_rng(0).binomial(2000, 0.2, 20_000) / 2000
    values, variances = probit.from_sample(shares, np.array(2000))
    assert values.mean() == pytest.approx(stats.norm.ppf(0.2), abs=0.002)
    assert values.var() == pytest.approx(variances.mean(), rel=0.03)


def test_incidence_is_per_person_uninfected_a_year_before():
    states = np.array([[0, 0, 0.2], [0.08, 0.03, 0.25]])
    found = projection.yearly(states, np.array([1000.0, 1000.0]))
    assert {name: values[1] for name, values in found.items()} == pytest.approx(
        {"prevalence_pct": 25, "incidence_pct": 10, "living_with_hiv": 250, "infections": 80, "deaths": 30}
    )
