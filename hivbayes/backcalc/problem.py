"""Everything that defines one back-calculation: counts, incubation, kernel and prior."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hivbayes.backcalc.data import Cases, prepare
from hivbayes.backcalc.kernel import Course
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.rates import Rates
from hivbayes.distributions.functionals import Smoother
from hivbayes.distributions.incubation import AGE_EFFECT, Law
from hivbayes.results.laws import resolve
from hivbayes.sampling.guide import Guide, find_guide
from hivbayes.tables import Table


@dataclass(frozen=True, eq=False)
class Problem:
    """`level` replaces the reference level that is otherwise taken from the counts."""

    cases: Cases
    law: Law
    mortality: Rates
    detection: Rates
    options: BackcalcOptions
    level: float | None = None

    @property
    def smoother(self) -> Smoother:
        return Smoother(self.options.prior, self.options.p, self.cases.frequency)

    @property
    def fixed_step(self) -> float | None:
        """The step size of the walk of infections, if --smoothing fixes it."""
        alpha = self.options.smoothing
        return None if alpha is None else 1 / (np.sqrt(2 * alpha) * self.smoother.unit(self.reference))

    def course(self, ahead: int = 0) -> Course:
        """The model's periods and `ahead` more."""
        first = self.cases.periods[0]
        years = (first.index + np.arange(len(self.cases.periods) + ahead)) // first.frequency
        treatment = self.options.treatment_since(first)
        return Course(first.frequency, self.mortality.at(years), self.detection.at(years), treatment)

    def kernel_of(self, course: Course, law: Law) -> np.ndarray:
        return course.point_kernel(law) if self.options.kernel == "point" else course.kernel(law)

    @cached_property
    def kernel(self) -> np.ndarray:
        """A, at the law's medians if it is uncertain."""
        return self.kernel_of(self.course(), self.law)

    @cached_property
    def reference(self) -> float:
        """The constant number of infections a period that would give as many cases as were counted."""
        places, counts, shares = self.cases.totals
        return self.level or float(counts.sum() / (shares @ self.kernel[places].sum(axis=1)))

    def guide(self, kernel: np.ndarray, counts: np.ndarray, dispersion: float = 0.0) -> Guide:
        """A rough fit to `counts`, whose means are `kernel` times infections, at any `dispersion`."""
        noise = "poisson" if dispersion else self.options.likelihood
        return find_guide(
            self.smoother,
            self.reference * kernel,
            counts,
            step=self.fixed_step,
            noise=noise,
            dispersion=dispersion,
        )


def assumptions(options: BackcalcOptions) -> tuple[Law, Rates, Rates, list[Any], list[str]]:
    """The incubation law, mortality and detection; the files behind them; and their warnings."""
    law, sources, warnings = resolve(options.incubation)
    mortality, detection = (Rates.read(name, getattr(options, name)) for name in ("mortality", "detection"))
    tables = [rate.table for rate in (mortality, detection) if rate.table]
    return law, mortality, detection, [*sources, *tables], warnings


def pose(table: Table, options: BackcalcOptions) -> tuple[Problem, list[Any], list[str]]:
    """The problem, the files behind it, and what they call for a warning of."""
    law, mortality, detection, sources, warnings = assumptions(options)
    problem = Problem(prepare(table, options, law), law, mortality, detection, options)
    cases = problem.cases
    if len(cases.censored.low) and options.likelihood == "relative":
        raise table.error("censored counts need a likelihood of counts. Choose another --likelihood.")
    places, counts, _ = cases.totals
    if (impossible := places[(counts > 0) & (problem.kernel[places].sum(axis=1) < 1e-12)]).size:
        raise table.error(
            f"no infection from {cases.periods[0]} on can be a case as early as "
            f"{cases.periods[impossible[0]]}. Give an earlier --start."
        )
    if AGE_EFFECT in law.parameters:
        warnings.append("The incubation law depends on age, and the cases have none: it is taken at age 30.")
    return problem, [table, *sources], [*warnings, *cases.notes]
