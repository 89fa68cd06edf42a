"""The classical Epimodel: the curve through the stated values."""

import numpy as np

from hivbayes.national.epimodel.curve import Epidemic
from hivbayes.tables import Table

_MOST_INFECTED_PER_SURVIVOR = 20


def stated_course(table: Table, epidemic: Epidemic) -> dict[str, np.ndarray]:
    anchor = epidemic.anchor
    with np.errstate(divide="ignore", invalid="ignore"):
        course = epidemic.course(*epidemic.anchors(0.0, 0.5, 0.0), np.zeros(epidemic.directions))
    infected = course["cumulative_infections"][anchor.year - epidemic.years[0]]
    if not 0 < infected < _MOST_INFECTED_PER_SURVIVOR * anchor.living.centre:
        raise table.error(
            f"with this start and peak, over {1 - 1 / _MOST_INFECTED_PER_SURVIVOR:.0%} of those infected "
            f"would have died by {anchor.year}, so the survivors cannot fix the curve. Check the years, "
            "or use epp.",
            row=table.frame.index[0],
        )
    return course
