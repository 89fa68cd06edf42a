"""Migration: those who enter the undiagnosed are born at home, infected after arrival, or infected before.

The foreign-born have their own copy of the stages, with a factor on the diagnosis rates. Those infected
before arrival enter the CD4 bands directly, and some are diagnosed as they come. The years from arrival to
diagnosis tell the two kinds apart: for the one they are the delay to diagnosis, and for the other that delay
and the stay before infection.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logit

from hivbayes.diagnoses import equations
from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.effects import Algebra, Effects, Shares, ramps
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.origins import PLACES, STAGES, STAYS, Origins
from hivbayes.diagnoses.stages import AIDS_DIAGNOSIS, AIDS_YEARS, BANDS, LEAVING_PRIMARY

STEP_YEARS = 4
FOREIGN_SD, FOREIGN_STEP_SD = 1.0, 0.35  # of the logit of the foreign-born share of entries
BEFORE_STEP_SD = 0.25  # of the logit of the share of those who were infected before arrival
ARRIVALS_SD = 0.15  # of the logarithm of each year's arrivals
ARRIVAL_BANDS = np.array([0.42, 0.24, 0.2, 0.14])
# The centre and the standard deviation of each single number.
SINGLES = {
    "testing": (0.0, 0.3),  # ln of the factor on the diagnosis rates of the foreign-born
    "later stages": (0.0, 0.3),  # ln of the factor on each further band's share of arrivals
    "found on arrival": (logit(0.07), 1.2),
    "stay": (np.log(7), 0.6),  # ln of the Weibull scale of the years from arrival to infection
    "stay shape": (np.log(1.2), 0.25),
}


@dataclass(frozen=True)
class Streams:
    """Each year's entries (..., years), and the stages' `states` and `flows` for each of PLACES."""

    home: Any
    after: Any
    before: Any
    states: tuple[Any, Any]
    flows: tuple[Any, Any]
    # Of the foreign-born: diagnosis rates, arrivals' bands, those found on arrival, and the stay's law.
    rates: Any
    bands: Any
    found: Any
    stay: tuple[Any, Any]


@dataclass(frozen=True)
class Migration:
    data: Surveillance
    origins: Origins
    options: DiagnosesOptions

    @cached_property
    def effects(self) -> Effects:
        """The terms are three curves over the years (foreign-born, infected before, arrivals) and SINGLES."""
        years, seen = self.data.years, self.origins.born.any(axis=(1, 2))
        size = 3 * len(years) + len(SINGLES)

        def curve(place: int, values: np.ndarray | float) -> np.ndarray:
            pattern = np.zeros(size)
            pattern[place * len(years) : (place + 1) * len(years)] = values
            return pattern

        centre, spread = self.options.infected_abroad_logit
        effects = {"foreign-born": (curve(0, 1), FOREIGN_SD), "infected before": (curve(1, 1), spread)}
        for end, ramp in ramps(years, seen, STEP_YEARS).items():
            effects[f"foreign-born to {end}"] = (curve(0, ramp), FOREIGN_STEP_SD)
            effects[f"infected before to {end}"] = (curve(1, ramp), BEFORE_STEP_SD)
        effects |= {f"arrivals {year}": (curve(2, years == year), ARRIVALS_SD) for year in years[seen]}
        singles = np.eye(size)[-len(SINGLES) :]
        effects |= {name: (row, sd) for (name, (_, sd)), row in zip(SINGLES.items(), singles, strict=True)}
        mean = curve(0, logit(self.origins.abroad_share)) + curve(1, centre)
        return Effects.of(mean + [middle for middle, _ in SINGLES.values()] @ singles, effects)

    @cached_property
    def births(self) -> Shares:
        rows = [f"{stage} {year}" for year in self.data.years for stage in STAGES]
        return Shares(self.origins.born.reshape(-1, len(PLACES)), rows, PLACES)

    @cached_property
    def stays(self) -> Shares:
        kinds = [f"stayed from {years}" for years in STAYS]
        return Shares(self.origins.stays.reshape(-1, len(STAYS)), self.births.rows, kinds)

    def streams(self, entries: Any, rates: Any, history: Any, effects: Any, algebra: Algebra) -> Streams:
        """`rates` are those of all people; `history` (..., 9) ends in the factor on q once diagnosed."""
        xp, constant, years = algebra.xp, algebra.constant, len(self.data.years)
        terms = self.effects.terms(effects, algebra)
        foreign, infected_before, surplus = (
            terms[..., constant(np.arange(years) + k * years)] for k in range(3)
        )
        testing, later, screened, *stay = (terms[..., k, None] for k in range(-len(SINGLES), 0))
        abroad = entries * algebra.share(foreign)
        after = abroad * algebra.share(-infected_before)
        before = abroad * algebra.share(infected_before) * xp.exp(surplus)
        bands = ARRIVAL_BANDS * xp.exp(later * np.arange(len(BANDS)))
        bands = bands / bands.sum(axis=-1, keepdims=True)
        found = before * algebra.share(screened) * constant(self.data.years >= self.data.testing_start)
        home, share = entries * algebra.share(-foreign), constant(self.origins.abroad_share)
        own = [rates * xp.exp(side * testing)[..., None] for side in (-share, 1 - share)]
        inputs = [after[..., None], own[1], (before - found)[..., None], found[..., None]]
        states = (
            algebra.yearly(
                equations.YEARLY, history, xp.concatenate([home[..., None], own[0]], axis=-1), years
            ),
            algebra.yearly(
                equations.ABROAD,
                xp.concatenate([history, bands], axis=-1),
                xp.concatenate(inputs, axis=-1),
                years,
            ),
        )
        flows = (equations.yearly_flows(states[0]), equations.yearly_flows(states[1]))
        return Streams(home, after, before, states, flows, own[1], bands, found, (stay[0], stay[1]))

    def means(self, streams: Streams, history: Any, algebra: Algebra) -> Any:
        """Of the counts in `births`, and then in `stays`."""
        xp, stages = algebra.xp, algebra.constant(self.origins.stages.reshape(-1, 5))
        year = algebra.constant(np.repeat(np.arange(len(self.data.years)), len(STAGES)))
        born = xp.stack([(flows[..., year, :5] * stages).sum(axis=-1) for flows in streams.flows], axis=-1)
        at_least = (self.by_stay(streams, history, algebra)[..., year, :, :] * stages[:, None]).sum(axis=-1)
        stayed = at_least @ (np.eye(len(STAYS)) - np.eye(len(STAYS), k=-1))
        return xp.concatenate([self.births.means(born, algebra), self.stays.means(stayed, algebra)], axis=-1)

    def by_stay(self, streams: Streams, history: Any, algebra: Algebra) -> Any:
        """Diagnoses (..., years, STAYS, 5) of the foreign-born who arrived at least so many years before.

        A column of each matrix holds those who had arrived by one year. Within a year, people enter a band
        at an even pace, which gives the time that they spend in it in closed form.
        """
        xp, constant, years = algebra.xp, algebra.constant, np.arange(len(self.data.years))
        dated = np.flatnonzero(self.origins.stays.any(axis=(1, 2)))
        arrived_by = np.arange(dated[0] - STAYS[-1] if dated.size else years[-2], len(years))
        since = years[:, None] - arrived_by
        lengths = constant(np.log(np.arange(1, since.max() + 1) - 0.5))
        scale, shape = streams.stay
        longer = xp.concatenate(
            [xp.ones_like(scale), xp.exp(-xp.exp(xp.exp(shape) * (lengths - scale)))], axis=-1
        )
        # The share of a year's infections that is still in primary infection at its end.
        carried = -np.expm1(-LEAVING_PRIMARY) / LEAVING_PRIMARY
        primary = constant((1 - carried) * np.eye(len(years)) + carried * np.eye(len(years), k=-1))
        infected = primary @ (streams.after[..., None] * longer[..., constant(since.clip(0))])
        arriving = (streams.before - streams.found)[..., None] * constant(since <= 0)

        earlier, leaving = constant(np.tri(len(years), k=-1)), streams.rates + history[..., None, 4:8]
        total = xp.cumsum(leaving, axis=-2) - leaving.sum(axis=-2, keepdims=True) / 2
        kept = -xp.expm1(-leaving) / leaving
        stored, released, at_once = kept * xp.exp(total), kept * xp.exp(leaving - total), (1 - kept) / leaving
        columns = (years[:, None] - STAYS - arrived_by[0]).clip(0)
        places = constant(np.broadcast_to(years[:, None], columns.shape)), constant(columns)
        onward, times = 0, []
        for k in range(len(BANDS)):
            inflow = (
                onward + history[..., k, None, None] * infected + streams.bands[..., k, None, None] * arriving
            )
            time = (
                released[..., k, None] * (earlier @ (stored[..., k, None] * inflow))
                + at_once[..., k, None] * inflow
            )
            onward = history[..., 4 + k, None, None] * time
            times.append(time[..., places[0], places[1]])
        screened = streams.found[..., None] * streams.bands[..., None, :]
        in_bands = xp.stack(times, axis=-1) * streams.rates[..., None, :]
        in_bands = in_bands + screened[..., None, :] * (STAYS == 0)[:, None]
        with_aids = AIDS_DIAGNOSIS * AIDS_YEARS * history[..., 7, None, None] * times[-1]
        return xp.concatenate([in_bands, with_aids[..., None]], axis=-1)
