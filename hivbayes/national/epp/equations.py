"""The epidemic models, in shares of the adult population.

Entrants are free of HIV, and all who leave for a cause other than HIV have the population's prevalence,
unless the inputs say otherwise. The entry rate is then all the demography that shares depend on. Every system
begins with the infections and HIV deaths per head so far, and its states of people with HIV follow. The
inputs hold from one mid-year to the next, and begin with the transmission rate r and the entry rate.
"""

from typing import Any

import numpy as np

from hivbayes.national.pjnz.adults import CD4_LIMITS
from hivbayes.ode import System, minimum
from hivbayes.ode.hiv_stages import STAGES, infectiousness, progress

INFECTIONS, DEATHS, FIRST_STAGE = 0, 1, 2
PREVALENCE = 2  # in the totals of a solution, which have it in place of the stages
CD4_STAGES = len(CD4_LIMITS)
MOST_COVERAGE = 0.98  # that a number on ART can stand for in the four stages
MOST_STARTING = 3.0  # the yearly rate at which the people of one CD4 stage can start ART
LEAD = 0.5  # years


def _epidemic(y: Any, at_risk: Any, rate: Any, u: Any) -> tuple[list[Any], Any]:
    """The rates of the four-stage systems' common states, and that at which entrants dilute every share."""
    transmission, entry, coverage, treated = u
    stages = y[FIRST_STAGE:][:STAGES]
    coverage = coverage + minimum(treated / (stages.sum() + 1e-100), MOST_COVERAGE * (1 - coverage))
    infections = transmission * infectiousness(coverage) * stages.sum() * at_risk
    changes, deaths, _ = progress(stages, infections, rate, coverage)
    dilution = entry - deaths
    return [infections, deaths, *(changes - dilution * stages)], dilution


def _everyone_at_risk(t: Any, y: Any, p: Any, u: Any) -> list[Any]:
    return _epidemic(y, 1 - y[FIRST_STAGE:].sum(), p[0], u)[0]


def _some_at_risk(t: Any, y: Any, p: Any, u: Any) -> list[Any]:
    """The last state is the share not at risk, less its first value 1 - f0. `recruitment` is phi."""
    rate, at_risk, recruitment = p
    excess = y[-1]
    rates, dilution = _epidemic(y, at_risk - excess - y[FIRST_STAGE:-1].sum(), rate, u)
    recruited = at_risk / (at_risk + (1 - at_risk) * np.exp(minimum(-recruitment * excess, 50.0)))
    return [*rates, (1 - recruited) * u[1] - dilution * (1 - at_risk + excess)]


def _starting(untreated: Any, eligible: Any, mortality: Any, priority: Any, wanted: Any) -> Any:
    """Those who start ART from each stage: a share `priority` by risk of death, and the rest evenly."""
    waiting = eligible * untreated
    by_risk = priority * wanted / (MOST_STARTING * (waiting @ mortality + 1e-30))
    evenly = (1 - priority) * wanted / (MOST_STARTING * (waiting.sum() + 1e-30))
    asked = by_risk * mortality + evenly
    return MOST_STARTING * waiting * asked / np.sqrt(1 + asked * asked)


def _by_cd4(t: Any, y: Any, p: Any, u: Any) -> list[Any]:
    """Seven CD4 stages untreated, and seven on ART, by the stage in which it began.

    People start so as to replace those lost, and to close the gap to the target of `LEAD` years later in that
    time, which follows a linear target exactly. The excess deaths of the first year on ART fall at its start.
    """
    untreated, treated = y[FIRST_STAGE:].reshape(2, CD4_STAGES)
    pace, infectious, priority, of_eligible = p[:4]
    first, progression, mortality, early, late = p[4:].reshape(5, CD4_STAGES)
    transmission, entry, entrants, exit_rate, dropout, early_trend, late_trend = u[:7]
    number, number_slope, coverage, coverage_slope = u[7:11]
    eligible = np.array([*u[11:], *[1.0] * (CD4_STAGES - 3)], dtype=object)

    off_art, on_art = untreated.sum(), treated.sum()
    infections = transmission * (off_art + infectious * on_art) * (1 - off_art - on_art)
    dying, dying_treated = pace * mortality * untreated, late_trend * late * treated
    leaving = entry + exit_rate - dying.sum() - dying_treated.sum()

    moving = [0.0, *(pace * progression * untreated)[:-1], 0.0]
    arriving = infections * first + entry * entrants / CD4_STAGES + dropout * treated - np.diff(moving)
    lost = dying_treated.sum() + (leaving + dropout) * on_art

    counted = 1 - of_eligible * (1 - eligible)
    covered = (
        on_art + counted @ untreated + LEAD * (counted @ (arriving - dying - leaving * untreated) - lost)
    )
    target = number + number_slope * t + (coverage + coverage_slope * t) * covered
    needed = (target - on_art) / LEAD + lost
    wanted = (needed + np.sqrt(needed * needed + (0.02 * on_art) ** 2 + 1e-200)) / 2  # softly, at least 0
    starting = _starting(untreated, eligible, mortality, priority, wanted)
    dying_early = starting * (early_trend * early - late_trend * late)

    leaving = leaving - dying_early.sum()
    return [
        infections,
        dying.sum() + dying_treated.sum() + dying_early.sum(),
        *(arriving - dying - starting - leaving * untreated),
        *(starting - dying_early - dying_treated - (leaving + dropout) * treated),
    ]


FOUR_STAGES = System(_everyone_at_risk, states=6, parameters=1, inputs=4, tolerance=None, floor=1e-3)
CLASSIC = System(_some_at_risk, states=7, parameters=3, inputs=4, steps=2, tolerance=1e-3, floor=1e-3)
BY_CD4 = System(_by_cd4, states=16, parameters=39, inputs=14, steps=3, tolerance=None, floor=1e-2)


def totals(system: System) -> np.ndarray:
    """The matrix from the states to infections so far, deaths so far, and prevalence."""
    places = np.arange(system.states)
    infected = (places >= FIRST_STAGE) & (places < system.states - (system is CLASSIC))
    return np.column_stack([np.eye(system.states, FIRST_STAGE), infected])
