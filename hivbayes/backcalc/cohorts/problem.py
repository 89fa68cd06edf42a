"""Everything that defines one back-calculation by cohort."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import betainc

from hivbayes.backcalc.cohorts.ages import OPEN, UNKNOWN, Ages, age_column
from hivbayes.backcalc.cohorts.data import AgeCases, earlier_age, prepare
from hivbayes.backcalc.cohorts.kernel import Lexis, node_count
from hivbayes.backcalc.cohorts.surface import Surface
from hivbayes.backcalc.data import Cases, Cells
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.problem import Problem, assumptions
from hivbayes.backcalc.rates import Rates
from hivbayes.distributions.incubation import Law
from hivbayes.sampling.guide import Guide
from hivbayes.tables import Period, Table

_IMPOSSIBLE = 1e-9
_CHILD_AGE = 13
_EARLIER = 5


@dataclass(frozen=True, eq=False)
class CohortProblem:
    """`stated` is the law as given, which sets the ages of the kernels for every law in its range."""

    cases: AgeCases
    law: Law
    mortality: Rates
    detection: Rates
    options: BackcalcOptions
    stated: Law

    @cached_property
    def surface(self) -> Surface:
        """The profile bends from a little below the youngest case to the oldest, or to an open group."""
        cases = self.cases
        seen = [
            ages for ages, count in zip(cases.spans, cases.middles, strict=True) if count and ages != UNKNOWN
        ]
        ends = [ages.low if ages.high == OPEN else ages.high for ages in seen]
        bends = (min(seen).low - _EARLIER - cases.ages[0], max(ends) - cases.ages[0]) if seen else None
        return Surface(len(cases.years), len(cases.ages), bends)

    @cached_property
    def lexis(self) -> Lexis:
        cases, options = self.cases, self.options
        treatment = options.treatment_since(cases.start)
        nodes, point = node_count(self.stated, cases.ages), options.kernel == "point"
        return Lexis(cases.years, cases.ages, self.mortality, self.detection, treatment, nodes, point)

    @cached_property
    def kernels(self) -> np.ndarray:
        return self.lexis.kernels(self.law)

    @cached_property
    def sums(self) -> sparse.csr_array:
        """Adds cases, flattened from cohort and year, up to the cells of the file."""
        lexis, cells = self.lexis, self.cases.cells
        low, high = (np.clip(cells[end].to_numpy(), *self.cases.covered) for end in ("youngest", "oldest"))
        year = cells["year"].to_numpy() - lexis.years[0]
        cell, cohort = np.nonzero(
            (low[:, None] <= lexis.age[:, year].T) & (high[:, None] >= lexis.age[:, year].T)
        )
        places = (cell, cohort * len(lexis.years) + year[cell])
        return sparse.csr_array((cells["share"].to_numpy()[cell], places), (len(cells), lexis.age.size))

    def expected(self, surface: np.ndarray) -> np.ndarray:
        """The mean of each cell, from infections by year and age, or from a stack of those."""
        cases = self.lexis.cases(self.lexis.by_cohort(surface), self.kernels)
        return (self.sums @ cases.reshape(*cases.shape[:-2], -1).T).T

    def curve_kernel(self, shares: np.ndarray) -> np.ndarray:
        """Each cell's mean (row) from one infection in each year, shared among ages by `shares`."""
        return self.expected(np.eye(len(shares))[:, :, None] * shares).T

    @cached_property
    def even_shares(self) -> np.ndarray:
        return np.full((len(self.cases.years), len(self.cases.ages)), 1 / len(self.cases.ages))

    @cached_property
    def reference(self) -> float:
        """The constant number of infections a year, even over ages, that would give the counted cases."""
        counts = self.cases.counts
        return float(counts.sum() / self.expected(self.even_shares)[: len(counts)].sum())

    @cached_property
    def yearly(self) -> np.ndarray:
        """Adds the cells up by year, for the years that have any."""
        years = self.cases.cells["year"].to_numpy()
        return (np.unique(years)[:, None] == years).astype(float)

    @cached_property
    def series(self) -> Problem:
        """The sum over ages, for all that it shares with one series: its prior, and what is said of it."""
        cases, totals = self.cases, self.yearly @ self.cases.middles
        places = np.unique(cases.cells["year"]) - cases.years[0]
        exact, none = (
            Cells(places, 0 * places, totals, totals),
            Cells(places[:0], places[:0], totals[:0], totals[:0]),
        )
        summed = Cases([Period(1, year) for year in cases.years], cases.first, totals[:0], exact, none)
        return Problem(summed, self.law, self.mortality, self.detection, self.options, self.reference)

    def curve_guide(self, shares: np.ndarray) -> Guide:
        """The guide of yearly infections, from the yearly totals of the counts."""
        return self.series.guide(self.yearly @ self.curve_kernel(shares), self.yearly @ self.cases.middles)


def pose(table: Table, options: BackcalcOptions) -> tuple[CohortProblem, list[Any], list[str]]:
    """The problem, the files behind it, and what they call for a warning of."""
    law, mortality, detection, sources, warnings = assumptions(options)
    problem = CohortProblem(prepare(table, options, law), law, mortality, detection, options, law)
    cases = problem.cases
    if _infected_younger(problem):
        youngest = int(cases.ages[0])
        warnings.append(f"There are too many cases near age {youngest} for infections to begin only then.")
        if options.youngest is None:
            earlier = earlier_age(youngest)
            problem = replace(problem, cases=replace(cases, ages=np.arange(earlier, cases.ages[-1] + 1)))
            warnings[-1] += f" They are taken to begin at {earlier}; --youngest sets that age."
        else:
            warnings[-1] += " Infections at the youngest ages will be too high. Give a lower --youngest."
    if (below := cases.covered.low - problem.cases.ages[0]) > 5:
        warnings.append(
            f"Infections begin {below} years of age below the file's first age, {cases.covered.low}. Many of "
            "the youngest fall ill unseen, so their number rests on the prior."
        )
    if (cases.cells["low"][cases.cells["oldest"] < _CHILD_AGE] > 0).any():
        warnings.append(
            f"Some cases are under {_CHILD_AGE}. Children fall ill much sooner than adults, and one "
            "incubation law serves all ages here. Consider leaving them out."
        )
    return _possible(table, problem), [table, *sources], [*warnings, *cases.notes]


def _possible(table: Table, problem: CohortProblem) -> CohortProblem:
    """Without the counts of zero that no infection can reach. Any other such count is refused."""
    cases = problem.cases
    unreached = problem.expected(np.ones(problem.even_shares.shape)) < _IMPOSSIBLE
    if (wrong := cases.cells[unreached & (cases.cells["low"] > 0)]).size:
        year, low, high = map(int, wrong.iloc[0][["year", "youngest", "oldest"]])
        raise table.error(
            f"no infection from {cases.years[0]} on, at ages {cases.ages[0]} to {cases.ages[-1]}, can be a "
            f"case of age {Ages(low, high)} in {year}. Widen that with --start, --youngest or --oldest.",
            row=wrong.index[0],
            column=age_column(table),
        )
    return replace(problem, cases=replace(cases, cells=cases.cells[~unreached]))


def _infected_younger(problem: CohortProblem) -> bool:
    """Whether the first ages have over twice the cases that they would if infections were even over ages.

    The first one, two and five ages are each held against the five that follow, by a binomial test.
    """
    cases = problem.cases
    if not 0 < cases.ages[0] >= cases.covered.low:
        return False
    guide = problem.curve_guide(problem.even_shares)
    means = problem.curve_kernel(problem.even_shares) @ problem.series.smoother.to_curve(guide.walk)
    known, (low, high) = np.array([ages != UNKNOWN for ages in cases.spans]), np.transpose(cases.spans)
    for width in (1, 2, 5):
        first = known & (low < cases.ages[0] + width)
        following = known & ~first & (low <= high[first].max(initial=0) + 5)
        found, others = cases.middles[first].sum(), cases.middles[following].sum()
        if found and means[following].any():
            most = 2 * means[first].sum() / (2 * means[first].sum() + means[following].sum())
            if betainc(found, others + 1, most) < 0.001:
                return True
    return False
