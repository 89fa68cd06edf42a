"""The model by CD4 stage, against EPP's rules written out in people and in small steps."""

import numpy as np
import pandas as pd
import pytest

from hivbayes.national.epp import data, projection
from hivbayes.national.epp.course import Course
from hivbayes.national.epp.options import EppOptions
from hivbayes.national.spectrum.simulate import simulate

YEARS, PEOPLE, ENTRY, SEED, STEPS = np.arange(1975, 2021), 1e6, 0.04, 1e-5, 200
RATES = np.interp(YEARS[:-1], [1988, 2000], [0.65, 0.12])
HISTORY = simulate()["natural_history"]
MEANS = HISTORY[HISTORY["age_group"].isin(["25-34", "35-44"])].groupby("cd4_lower_limit", sort=False)
MEANS = MEANS.mean(numeric_only=True)
THRESHOLD = np.select([YEARS < 2010, YEARS < 2015], [250, 350], 999)


def solved(art, survival=None):
    sites = pd.DataFrame({"site": "a", "year": [1995, 2015], "prevalence_pct": 10, "n": 300})
    demography = pd.DataFrame({"population": [PEOPLE], "entry_rate": ENTRY})
    options = EppOptions(natural_history=HISTORY, demography=demography, art=art, survival_years=survival)
    (group,) = data.prepare(data.read(sites, options), options).groups
    course = Course.of(group, len(RATES))
    arguments = course.arguments(np.array(np.log(SEED)), RATES, np.array(group.survival_years))
    on_art = PEOPLE * course.system.solve(*arguments)[:, -7:].sum(axis=1)
    return pd.DataFrame(
        {**projection.yearly(course.solve(*arguments), group.population), "on_art": on_art}, YEARS
    )


def stepped(on_art):
    """Seven stages by four durations of ART. Those who leave are as many as keep the population constant."""
    mortality = MEANS.filter(like="mortality").to_numpy().T
    first, step = MEANS["new_infections_pct"].to_numpy() / 100, 1 / STEPS
    progression, limits = MEANS["progression_rate"].to_numpy(), MEANS.index.to_numpy()
    people, rows = np.outer([1, 0, 0, 0], first) * SEED * PEOPLE, []
    for year, rate in zip(YEARS, RATES, strict=False):
        infections = deaths = 0
        for time in year + 0.5 + step * np.arange(1, STEPS + 1):
            new = rate * (people[0].sum() + 0.3 * people[1:].sum()) * (1 - people.sum() / PEOPLE)
            dying, moving = mortality * people, progression * people[0]
            change = -dying - (ENTRY - dying.sum() / PEOPLE) * people
            change[0] += new * first - np.diff(moving, prepend=0)
            change[1:] += 2 * np.array([-people[1], people[1] - people[2], people[2]])
            people, infections, deaths = (
                people + step * change,
                infections + step * new,
                deaths + step * dying.sum(),
            )
            wanted = max(np.interp(time, YEARS + 1, on_art) - people[1:].sum(), 0)
            eligible = people[0] * (limits < THRESHOLD[int(time - step / 2) - YEARS[0]])
            if wanted:
                shares = (eligible / eligible.sum() + eligible * mortality[0] / (eligible @ mortality[0])) / 2
                people[:2] += np.outer([-1, 1], np.minimum(wanted * shares, eligible))
        rows.append((people.sum(), infections, deaths))
    return pd.DataFrame(rows, YEARS[1:], ["living_with_hiv", "infections", "deaths"])


def test_numbers_on_art_are_met_and_the_epidemic_is_that_of_epps_rules():
    numbers = np.interp(YEARS, [2003, 2010, 2020], [0, 35_000, 110_000])
    ours = solved(pd.DataFrame({"year": YEARS, "on_art": numbers, "cd4_threshold": THRESHOLD}))
    at_mid_year = pd.Series(numbers, YEARS).rolling(2).mean()
    assert ours["on_art"].loc[2006:].to_numpy() == pytest.approx(at_mid_year.loc[2006:].to_numpy(), rel=0.03)
    theirs = stepped(numbers).loc[1995:]
    for name, error in (("living_with_hiv", 0.03), ("infections", 0.03), ("deaths", 0.07)):
        assert ours.loc[1995:, name].to_numpy() == pytest.approx(theirs[name].to_numpy(), rel=error), name


def test_coverage_is_of_all_with_hiv_and_nobody_is_treated_who_does_not_exist():
    half = solved(pd.DataFrame({"year": [2003, 2010], "art_pct": [0, 50]})).loc[2013:]
    assert (half["on_art"] / half["living_with_hiv"]).to_numpy() == pytest.approx(0.5, abs=0.01)
    everyone = solved(pd.DataFrame({"year": [2003, 2005], "on_art": [0, PEOPLE]})).loc[2008:]
    assert (everyone["on_art"] / everyone["living_with_hiv"]).between(0.95, 1).all()


@pytest.mark.parametrize("survival", [9, 13])
def test_survival_years_is_the_median_of_an_untreated_cohort(survival):
    sites = pd.DataFrame({"site": "a", "year": [1995, 2015], "prevalence_pct": 10, "n": 300})
    options = EppOptions(
        natural_history=HISTORY, demography=pd.DataFrame({"entry_rate": [0]}), survival_years=survival
    )
    (group,) = data.prepare(data.read(sites, options), options).groups
    course = Course.of(group, len(RATES))
    alive = course.solve(*course.arguments(np.array(-20.0), 0 * RATES, np.array(group.survival_years)))[:, -1]
    assert alive[survival] / alive[0] == pytest.approx(0.5, abs=1e-3)
