"""Simulated countries whose people are followed one by one. Nothing here comes from hivbayes.

The root of each person's CD4 count falls along a straight line of their own, and is measured with error.
AIDS strikes at a rate that grows as the count falls. People differ in how readily they test, and symptoms
bring them in too. Each country draws what a user cannot know: the natural history, those differences,
shocks to testing, and noise in reporting.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

ENDINGS = ("wanders", "falters", "halves")
BANDS = ("cd4_500plus", "cd4_350_499", "cd4_200_349", "cd4_under200")
START, STEP = 1980, 1 / 8  # years


@dataclass(frozen=True)
class Country:
    """`table` is what surveillance reports, and `truth` has infections and the undiagnosed by year."""

    ending: str
    table: pd.DataFrame
    truth: pd.DataFrame


def incidence(random: np.random.Generator, t: np.ndarray, ending: str) -> np.ndarray:
    """Relative infections. Where testing falters they are level for ten years; halving takes five."""
    draw, end = random.uniform, t[-1] + STEP / 2
    onset = draw(1982, 1988)
    held = t if ending == "wanders" else np.minimum(t, end - 10)
    waves = draw(0, 2) * np.exp(-(((held - onset - 1) / draw(1.5, 3)) ** 2) / 2)
    waves += draw(0, 1.5) * np.exp(-(((held - draw(1998, 2016)) / draw(3, 8)) ** 2) / 2)
    outbreak = (
        (draw() < 0.25) * draw(1, 4) * np.exp(-(((t - draw(1998, end - 12)) / draw(0.6, 1.2)) ** 2) / 2)
    )
    curve = (np.exp(draw(-0.02, 0.03) * (held - 2005)) + waves + outbreak) * expit(
        (t - onset) / draw(0.6, 1.5)
    )
    return curve * 0.5 ** (np.maximum(t - end + 5.5, 0) / 5) if ending == "halves" else curve


def uptake(random: np.random.Generator, t: np.ndarray, ending: str) -> tuple[np.ndarray, np.ndarray]:
    """The yearly rate of testing without symptoms, and the factor on testing that symptoms prompt."""
    draw, year = random.uniform, (t - START).astype(int)
    rise = 1 + draw(0.3, 2.5) * expit((t - draw(1998, 2014)) / draw(2, 6))
    shocks = random.normal(0, draw(0, 0.05), year[-1] + 1)
    if draw() < 0.5:  # a campaign or a shortage
        first = random.integers(15, year[-1] - 6)
        shocks[first : first + random.integers(1, 4)] += draw(-0.4, 0.4)
    if ending == "falters":
        years = random.integers(2, 5)
        shocks[-years:] += np.log(draw(0.6, 0.8)) * np.minimum(np.arange(1, years + 1) / draw(1, years), 1)
    tested = t >= 1984
    return tested * draw(0.07, 0.16) * rise * np.exp(shocks[year]), tested * np.exp(draw() * shocks[year])


def country(seed: int) -> Country:
    random, ending = np.random.default_rng([12, seed]), ENDINGS[seed % len(ENDINGS)]
    draw, years = random.uniform, np.arange(START, random.integers(2015, 2024) + 1)
    t = START + STEP * (np.arange(len(years) / STEP) + 0.5)
    curve, (routine, prompted) = incidence(random, t, ending), uptake(random, t, ending)
    size = np.exp(draw(np.log(300), np.log(3000)))
    infected = np.repeat(t, random.poisson(STEP * size * curve / curve[t > 2000].mean()))
    people = len(infected)

    # The median person starts at 500 to 650 cells, and reaches 200 in 6 to 10 years.
    middle = np.sqrt(draw(500, 650))
    start = random.normal(middle, draw(3, 4.5), people)
    fall = (middle - np.sqrt(200)) / draw(6, 10) * random.lognormal(0, draw(0.3, 0.6), people)
    spread = draw(0.2, 0.8)
    readiness = random.gamma(spread**-2, spread**2, people)
    symptoms, illness, error = draw(0.1, 0.5), draw(0.8, 1.6), draw(1, 2.5)

    diagnosed, ill, root = np.full(people, np.inf), np.full(people, np.inf), np.zeros(people)
    for now, usual, factor in zip(t, routine, prompted, strict=True):
        (who,) = np.nonzero((infected < now) & np.isinf(ill) & (np.isinf(diagnosed) | (now < 1996)))
        level = np.maximum(start[who] - fall[who] * (now - infected[who]), 0)
        testing = usual * readiness[who] + factor * symptoms * expit((14 - level) / 2)
        chances = -np.expm1(-STEP * np.array([2 * illness * np.exp(-level / 4), testing]))
        sick, tested = random.random(chances.shape) < chances
        found = (sick | tested) & np.isinf(diagnosed[who])
        ill[who[sick]], diagnosed[who[found]], root[who[found]] = now, now, level[found]

    def yearly(times: np.ndarray) -> np.ndarray:
        return np.histogram(times[np.isfinite(times)], np.append(years, years[-1] + 1))[0]

    late = np.isfinite(ill) & (ill == diagnosed)
    band = 3 - np.digitize(np.maximum(random.normal(root, error), 0) ** 2, [200, 350, 500])
    counts = [yearly(diagnosed[~late & (band == k)]) for k in range(4)]
    counts += [yearly(diagnosed[late]), yearly(ill[~late])]
    *bands, with_aids, later = np.round(counts * random.lognormal(0, draw(0, 0.06), np.shape(counts))).astype(
        int
    )
    completeness = np.linspace(draw(0.1, 0.6), draw(0.6, 0.95), len(years))
    table = pd.DataFrame(dict(zip(BANDS, random.binomial(bands, completeness), strict=True)))
    table = table.assign(year=years, hiv=np.sum(bands, axis=0) + with_aids, hiv_with_aids=with_aids)
    table["aids"] = np.where(years < 1996, with_aids + later, np.nan)
    truth = {"infections": yearly(infected), "undiagnosed": np.cumsum(yearly(infected) - yearly(diagnosed))}
    first = random.choice([START, START, random.integers(1996, 2001)])
    return Country(ending, table[years >= first], pd.DataFrame(truth, index=years))
