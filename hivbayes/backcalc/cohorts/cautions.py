"""What cases with ages call for a warning of."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hivbayes.backcalc.baseline import Baseline
from hivbayes.backcalc.cautions import of_lead_in, series_cautions, treatment_caution
from hivbayes.backcalc.cohorts.problem import CohortProblem
from hivbayes.tables import Period


def of_counts(problem: CohortProblem, tikhonov: Baseline) -> Iterator[str]:
    cases, options = problem.cases, problem.options
    yield from of_lead_in(problem.series.cases)
    yearly = pd.Series(cases.middles).groupby(cases.cells["year"].to_numpy()).sum()
    if len(whole := yearly[yearly.index.isin(cases.whole)]) and whole.index[-1] == cases.years[-1]:
        yield from series_cautions([Period(1, year) for year in whole.index], whole.to_numpy(), options)
    else:
        yield from treatment_caution(Period(1, cases.years[-1]), options)
    if unsolved := int(np.isnan(tikhonov.infections).any(axis=1).sum()):
        yield f"{unsolved} cohorts have no usable count, and are left out of classical estimates."
