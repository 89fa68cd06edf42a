"""A register simulated person by person, by rules that are not the model's.

The root of each person's CD4 count falls along a line of their own, faster with age, and is measured with
error. People differ in how readily they test, and come in after infection and with symptoms. Each seed draws
what a user cannot know: the natural history, testing, migration, and how late reports are.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from hivbayes.diagnoses.simulate import Simulation

_STEP = 1 / 12


@dataclass(frozen=True)
class _People:
    """Times are decimal years. `arrived` is NaN for the home-born."""

    infected: np.ndarray
    arrived: np.ndarray
    age: np.ndarray


def simulate_register(
    seed: int = 1,
    *,
    size: float = 400,
    infected_abroad: float = 0.45,
    years: range = range(1996, 2024),
    pace: float = 1,
) -> Simulation:
    """The register as it stood when the last of the `years` ended, and the truth by year.

    About `size` people a year are infected or arrive with HIV. Of the foreign-born among them, the share
    `infected_abroad` were infected before they came; those diagnosed there come on top. `pace` is a factor
    on the speed at which CD4 counts fall.
    """
    random = np.random.default_rng([13, seed])
    people = _people(random, size, infected_abroad, years)
    diagnosed, ill, root = _course(random, people, years, pace)
    # Those who fell ill abroad without a diagnosis never came.
    came = ~((ill == diagnosed) & (ill < people.arrived))
    people = _People(people.infected[came], people.arrived[came], people.age[came])
    diagnosed, ill, root = diagnosed[came], ill[came], root[came]
    present, earlier = np.fmax(people.infected, people.arrived), diagnosed < people.arrived
    known = np.where(earlier, people.arrived + random.exponential(0.15, len(present)), diagnosed)
    died = np.maximum(known, np.where(ill == diagnosed, ill, 0)) + random.exponential(
        np.where(ill == diagnosed, 25, 90)
    )
    left = known + random.exponential(np.where(np.isnan(people.arrived), 400, 60))

    def yearly(times: np.ndarray) -> np.ndarray:
        return np.histogram(times[np.isfinite(times)], [*years, years.stop])[0]

    here = ~(people.infected < people.arrived)
    truth = {
        "infections": yearly(people.infected[here]),
        "arrivals": yearly(people.arrived[~here]),
        "undiagnosed": np.cumsum(yearly(present[~earlier]) - yearly(diagnosed[~earlier])),
        "living_with_hiv": np.cumsum(yearly(present) - yearly(np.minimum(died, left))),
    }
    exits = {
        "death_date": np.where(died < left, died, np.inf),
        "emigration_date": np.where(left <= died, left, np.inf),
    }
    table = _register(
        random, people, known, earlier, np.where(ill == diagnosed, known, np.inf), root, exits, years.stop
    )
    return Simulation(table, pd.DataFrame(truth, index=years))


def _people(random: np.random.Generator, size: float, infected_abroad: float, years: range) -> _People:
    draw, t = random.uniform, np.arange(years.start, years.stop, _STEP)

    def curve() -> np.ndarray:
        wave = draw(0, 1.2) * np.exp(-(((t - draw(years.start + 5, years.stop)) / draw(2.5, 7)) ** 2) / 2)
        shape = (np.exp(draw(-0.04, 0.03) * (t - t.mean())) + wave) * expit(t - years.start - 4)
        return shape / shape.mean()

    foreign, local = draw(0.3, 0.6), curve()
    flows = (
        (1 - foreign) * local,
        foreign * (1 - infected_abroad) * np.sqrt(local * curve()),
        foreign
        * infected_abroad
        * curve()
        * random.lognormal(0, draw(0, 0.2), len(years))[(t - t[0] + 1e-9).astype(int)],
    )
    home, after, before = (np.repeat(t, random.poisson(_STEP * size * flow)) for flow in flows)
    home, after, before = (times + draw(0, _STEP, len(times)) for times in (home, after, before))
    # The same number again may have been diagnosed abroad, or too ill to come; `_course` decides.
    before = np.concatenate([before, random.choice(before, len(before) // 4)])
    shape = draw(0.9, 2.2)
    stay = random.gamma(shape, draw(5, 11) / shape, len(after))
    infected = np.concatenate([home, after, before - random.gamma(1.5, draw(2, 4.5) / 1.5, len(before))])
    arrived = np.concatenate([home * np.nan, after - stay, before])
    return _People(infected, arrived, 16 + random.gamma(3, 5.3, len(infected)))


def _course(
    random: np.random.Generator, people: _People, years: range, pace: float
) -> tuple[np.ndarray, ...]:
    """When each is diagnosed, and falls ill without a diagnosis; and the root of their CD4 count then."""
    draw, count = random.uniform, len(people.infected)
    middle = np.sqrt(draw(520, 640))
    start = random.normal(middle, draw(3, 4.5), count)
    fall = (middle - np.sqrt(200)) / draw(6.5, 9.5) * random.lognormal(0.018 * (people.age - 30), 0.45)
    readiness = random.gamma(4, 1 / 4, count) * np.where(np.isnan(people.arrived), 1, draw(0.7, 1.3))
    usual, rise, halfway, abroad = draw(0.08, 0.16), draw(0.3, 2), draw(2005, 2016), draw(0.02, 0.08)
    exposure, screening, symptoms = draw(0, 1.5), draw(0, 0.8), draw(0.1, 0.5)
    shocks = random.lognormal(0, draw(0, 0.05), 100)
    shocks[20] *= draw(0.7, 1)
    diagnosed, ill, root = np.full(count, np.inf), np.full(count, np.inf), np.zeros(count)
    for now in np.arange(np.floor(people.infected.min()), years.stop, _STEP):
        (who,) = np.nonzero((people.infected < now) & np.isinf(diagnosed))
        since, stayed = now - people.infected[who], now - people.arrived[who]
        level = np.maximum(start[who] - pace * fall[who] * since, 0)
        routine = usual * (1 + rise * expit((now - halfway) / 4)) * shocks[int(now) % 100] * readiness[who]
        testing = routine * (1 + exposure * (since < 0.4)) + symptoms * expit((14 - level) / 2)
        testing = np.where(stayed < 0, abroad, testing + screening * (stayed < 0.25))
        sick, tested = random.random((2, len(who))) < -np.expm1(
            -_STEP * np.array([2.4 * np.exp(-level / 4), testing])
        )
        when = now + draw(0, _STEP, len(who))
        diagnosed[who[sick | tested]], ill[who[sick]], root[who] = when[sick | tested], when[sick], level
    return diagnosed, ill, root


def _register(
    random: np.random.Generator,
    people: _People,
    known: np.ndarray,
    earlier: np.ndarray,
    ill: np.ndarray,
    root: np.ndarray,
    exits: dict[str, np.ndarray],
    closed: int,
) -> pd.DataFrame:
    draw, count = random.uniform, len(known)

    def chance(share: float) -> np.ndarray:
        return random.random(count) < share

    def dates(times: np.ndarray) -> pd.Series:
        past = times < closed
        year, part = np.divmod(np.where(past, times, closed) - 1970, 1)
        days = year.astype(int).astype("datetime64[Y]") + (365 * part).astype("timedelta64[D]")
        return pd.Series(days.astype(str)).where(past)

    drift = draw(-0.03, 0.02) * (np.minimum(known, closed) - closed)
    notified = known + random.lognormal(np.log(draw(0.08, 0.35)) + drift, draw(0.9, 1.4))
    stated, arrival = ~chance(draw(0.03, 0.25)), dates(people.arrived)
    within = known - people.infected < random.gamma(4, draw(0.35, 0.55) / 4, count)
    offered = chance(draw(0.4, 0.8)) & (known > closed - draw(7, 12)) & ~earlier
    table = pd.DataFrame(
        {
            "diagnosis_date": dates(known),
            "notification_date": dates(notified),
            "cd4": pd.Series(np.round(np.maximum(random.normal(root, 1.8), 1) ** 2)).where(
                chance(draw(0.6, 0.9))
            ),
            "aids_date": dates(ill),
            **{name: dates(times) for name, times in exits.items()},
            "age": np.floor(people.age + np.minimum(known, closed) - people.infected).clip(max=99),
            "born": np.select([~stated, np.isnan(people.arrived)], ["unknown", "home"], "abroad"),
            "arrival_date": arrival.where(chance(0.5), arrival.str[:4]).where(
                stated & chance(draw(0.6, 0.95))
            ),
            "previously_diagnosed": earlier,
            "recent": pd.Series(within | chance(draw(0.01, 0.03)), dtype=float).where(offered),
        }
    )
    table = table[notified < closed].sort_values("notification_date", kind="stable")
    table = table.astype(dict.fromkeys(["cd4", "age", "previously_diagnosed", "recent"], "Int64"))
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="id")).reset_index()
