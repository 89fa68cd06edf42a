"""Eq. 2 for all birth cohorts at once, without the block-diagonal matrix.

A cohort's block is a product: a factor for the year of infection, the incubation kernel, and a factor for the
year of diagnosis. Only the two factors differ between cohorts, unless incubation depends on age. Then the
kernel is a polynomial in age, through its values at a few ages. Either way all cohorts take one product of
matrices, whose cost grows in step with their number.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from hivbayes.backcalc.kernel import Course
from hivbayes.backcalc.rates import Rates
from hivbayes.distributions.incubation import AGE_EFFECT, REFERENCE_AGE, Law


def node_count(law: Law, ages: np.ndarray) -> int:
    """At how many ages the kernel is computed: more, the more that incubation varies over `ages`."""
    if AGE_EFFECT not in law.parameters:
        return 1
    effect = abs(law.parameters[AGE_EFFECT])
    if law.spread is not None:
        effect += 2 * float(np.linalg.norm(law.spread[list(law.parameters).index(AGE_EFFECT)]))
    return int(np.clip(np.ceil(4 + 0.5 * effect * np.ptp(ages)), 4, 24))


@dataclass(frozen=True, eq=False)
class Lexis:
    """Infections at `ages` in `years`, followed along each cohort, whose birth year is year minus age.

    A surface has the axes (year, age); values by cohort have (cohort, year). Incubation `kernels` have
    (node, year of infection, year of diagnosis). Deaths count from mid-year to mid-year, or, with the
    `point` kernel, between the years' starts.
    """

    years: np.ndarray
    ages: np.ndarray
    mortality: Rates
    detection: Rates
    treatment: Mapping[float, float] = field(default_factory=dict)
    nodes: int = 1
    point: bool = False

    @cached_property
    def cohorts(self) -> np.ndarray:
        return np.arange(self.years[0] - self.ages[-1], self.years[-1] - self.ages[0] + 1)

    @cached_property
    def age(self) -> np.ndarray:
        """By cohort and year."""
        return self.years - self.cohorts[:, None]

    @cached_property
    def exposed(self) -> np.ndarray:
        """Whether a cohort is of an age to be infected in a year."""
        return (self.age >= self.ages[0]) & (self.age <= self.ages[-1])

    @cached_property
    def places(self) -> np.ndarray:
        """Where each cohort and year lies in a flattened surface; anywhere, if it is not `exposed`."""
        return np.arange(len(self.years)) * len(self.ages) + self.exposed * (self.age - self.ages[0])

    @cached_property
    def node_ages(self) -> np.ndarray:
        """Chebyshev's points."""
        if self.nodes == 1:
            return np.array([REFERENCE_AGE])
        return self.ages[0] + np.ptp(self.ages) * (1 - np.cos(np.linspace(0, np.pi, self.nodes))) / 2

    @cached_property
    def entry(self) -> np.ndarray:
        """The factor of the year of infection, by cohort, node and year."""
        return self._node_weights * np.exp(self._hazard(0 if self.point else 0.5))[:, None]

    @cached_property
    def exit(self) -> np.ndarray:
        """The factor of the year of diagnosis, by cohort and year."""
        return self._rate(self.detection) * np.exp(-self._hazard(0 if self.point else 0.5))

    @cached_property
    def course(self) -> Course:
        """With treatment, and without deaths or missed cases."""
        return Course(1, np.zeros(len(self.years)), np.ones(len(self.years)), self.treatment)

    def kernels(self, law: Law) -> np.ndarray:
        """The kernels of a law, at its medians if it is uncertain."""
        kernel = self.course.point_kernel if self.point else self.course.kernel
        return np.stack([kernel(law.at_age(age)).T for age in self.node_ages])

    def by_cohort(self, surface: np.ndarray) -> np.ndarray:
        return surface.reshape(*surface.shape[:-2], -1)[..., self.places] * self.exposed

    def by_age(self, infections: np.ndarray) -> np.ndarray:
        """The inverse of `by_cohort`."""
        cohort = self.years[:, None] - self.ages - self.cohorts[0]
        return infections[..., cohort, np.arange(len(self.years))[:, None]]

    def cases(self, infections: np.ndarray, kernels: np.ndarray) -> np.ndarray:
        """U = A Psi, both by cohort and year. Leading axes, such as draws, are kept."""
        return self.exit * _convolve(self.entry, infections, kernels)

    def not_yet_ill(self, infections: np.ndarray, kernels: np.ndarray) -> np.ndarray:
        """Those infected, alive and free of AIDS at each year's end, from binned `kernels`."""
        waiting = np.triu(1 - kernels.cumsum(axis=-1))
        entry = self._node_weights * np.exp(self._hazard(0.5))[:, None]
        return np.exp(-self._hazard(1)) * _convolve(entry, infections, waiting)

    def block(self, cohort: int, kernels: np.ndarray) -> np.ndarray:
        """A of the cohort at this place, by year of diagnosis and year of infection."""
        return self.exit[cohort][:, None] * np.maximum(
            np.einsum("nj,nji->ij", self.entry[cohort], kernels), 0
        )

    @cached_property
    def _node_weights(self) -> np.ndarray:
        if self.nodes == 1:
            return self.exposed[:, None].astype(float)
        weights = BarycentricInterpolator(self.node_ages, np.eye(self.nodes), rng=0)(self.age * self.exposed)
        return np.ascontiguousarray(np.where(self.exposed[..., None], weights, 0).transpose(0, 2, 1))

    def _rate(self, rates: Rates) -> np.ndarray:
        return rates.at(np.broadcast_to(self.years, self.age.shape), self.age)

    def _hazard(self, part: float) -> np.ndarray:
        """Of death, from the start of the first year until this `part` of each year has passed."""
        yearly = -np.log1p(-self._rate(self.mortality))
        return yearly.cumsum(axis=1) - (1 - part) * yearly


def _convolve(entry: np.ndarray, infections: np.ndarray, kernels: np.ndarray) -> np.ndarray:
    flows = (entry * infections[..., None, :]).reshape(*infections.shape[:-1], -1)
    return np.maximum(flows @ kernels.reshape(*kernels.shape[:-3], -1, kernels.shape[-1]), 0)
