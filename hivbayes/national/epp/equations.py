"""The two epidemic models, in shares of the adult population.

Entrants are free of HIV, and all who leave for a cause other than HIV have the population's prevalence. The
entry rate is then all the demography that shares depend on. Both systems begin with the same states: the four
stages of infection, then infections and HIV deaths per head so far. Their inputs, which hold from one
mid-year to the next, are the transmission rate r, the entry rate and ART coverage.
"""

from typing import Any

import numpy as np

from hivbayes.ode import System, minimum
from hivbayes.ode.hiv_stages import STAGES, infectiousness, progress

INFECTIONS, DEATHS = STAGES, STAGES + 1


def _epidemic(y: Any, at_risk: Any, rate: Any, u: Any) -> tuple[list[Any], Any]:
    """The rates of the common states, and the rate at which entrants dilute every share."""
    transmission, entry, coverage = u
    stages = y[:STAGES]
    infections = transmission * infectiousness(coverage) * stages.sum() * at_risk
    changes, deaths, _ = progress(stages, infections, rate, coverage)
    dilution = entry - deaths
    return [*(changes - dilution * stages), infections, deaths], dilution


def _everyone_at_risk(t: Any, y: Any, p: Any, u: Any) -> list[Any]:
    return _epidemic(y, 1 - y[:STAGES].sum(), p[0], u)[0]


def _some_at_risk(t: Any, y: Any, p: Any, u: Any) -> list[Any]:
    """The last state is the share not at risk, less its first value 1 - f0. `recruitment` is phi."""
    rate, at_risk, recruitment = p
    excess = y[-1]
    rates, dilution = _epidemic(y, at_risk - excess - y[:STAGES].sum(), rate, u)
    recruited = at_risk / (at_risk + (1 - at_risk) * np.exp(minimum(-recruitment * excess, 50.0)))
    return [*rates, (1 - recruited) * u[1] - dilution * (1 - at_risk + excess)]


def spline_system(steps: int) -> System:
    return System(
        _everyone_at_risk, states=6, parameters=1, inputs=3, steps=steps, tolerance=None, floor=1e-3
    )


SPLINE = spline_system(4)
CLASSIC = System(_some_at_risk, states=7, parameters=3, inputs=3, steps=2, tolerance=1e-3, floor=1e-3)
