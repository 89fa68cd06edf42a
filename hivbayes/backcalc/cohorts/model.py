"""The PyMC model of back-calculation by birth cohort."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.backcalc.cohorts.guide import CohortGuide, Part, find_cohort_guide
from hivbayes.backcalc.cohorts.kernel import binned_kernels
from hivbayes.backcalc.cohorts.problem import CohortProblem
from hivbayes.backcalc.cohorts.surface import STEP_UNCERTAINTY, TYPICAL_STEPS
from hivbayes.backcalc.model import noise_level, observe, observe_censored, uncertain_law
from hivbayes.sampling.walk import smooth_curve


def build(problem: CohortProblem) -> pm.Model:
    """Yearly infections with their smoothness prior, shared among ages, and followed along each cohort.

    `age_drift` and `age_profile` are the coefficients of the `Surface`.
    A count's label is its year and ages, as in 1987+15-19.
    """
    cases, options, lexis = problem.cases, problem.options, problem.lexis
    exact, guide = len(cases.counts), find_cohort_guide(problem)
    cells = [f"{year}+{ages}" for year, ages in zip(cases.cells["year"], cases.spans, strict=True)]
    with pm.Model(coords={"time": cases.labels, "cell": cells[:exact]}) as model:
        if problem.law.spread is None:
            kernels, reference = _data("kernels", problem.kernels), pm.Data("reference", problem.reference)
            totals = None
        else:
            kernels, reference = _uncertain_kernels(problem)
            totals = _rough_totals(problem, guide, kernels)
        fixed = options.smoothing is not None
        curve = smooth_curve(
            "infections", problem.smoother, guide.curve, reference, "time", fixed=fixed, expected=totals
        )
        surface = curve[:, None] * _shares(problem, guide, curve)

        entry, infected = _data("entry", lexis.entry), surface.ravel()[_data("places", lexis.places.ravel())]
        flows = entry * infected.reshape((entry.shape[0], 1, entry.shape[2]))
        ill = flows.reshape((flows.shape[0], -1)) @ kernels.reshape((-1, kernels.shape[-1]))
        sums, share = problem.sums.tocoo(), _data("cell_share", cases.cells["share"])
        parts = ill.ravel()[_data("sum_place", sums.col)] * _data("sum_exit", lexis.exit.ravel()[sums.col])
        mean = share * pt.maximum(pt.zeros(share.shape)[_data("sum_cell", sums.row)].inc(parts), 1e-200)

        counts = pm.Data("counted", cases.counts, dims="cell")
        dispersion = noise_level(options.likelihood)
        observe(options.likelihood, mean[: counts.shape[0]], counts, dispersion, "cell")
        if exact < len(cells):
            low, high = cases.cells[["low", "high"]].to_numpy()[exact:].T
            observe_censored(mean[counts.shape[0] :], low, high, dispersion)
    return model


def _data(name: str, values: Any) -> Any:
    array = np.asarray(values)
    return pm.Data(name, np.array(array, dtype=np.int64 if array.dtype.kind == "i" else float, order="C"))


def _shares(problem: CohortProblem, guide: CohortGuide, curve: Any) -> Any:
    earlier = [curve]
    if problem.law.spread is not None:
        earlier.append(pm.modelcontext(None)["incubation_deviates"])
    for name, part in guide.parts.items():
        earlier.append(_coefficients(name, part, pt.concatenate(earlier)))
    drift, profile = earlier[-2:]
    years, ages = (
        _data("year_waves", problem.surface.year_waves),
        _data("age_waves", problem.surface.age_waves),
    )
    logits = years @ drift.reshape((years.shape[1], ages.shape[0])) @ ages
    return pt.special.softmax(logits + profile @ _data("profile_basis", problem.surface.profile), axis=-1)


def _coefficients(name: str, part: Part, earlier: Any) -> Any:
    """Independent normal coefficients with the deviation `age_NAME_step`, in the guide's coordinates."""
    pm.modelcontext(None).add_coord(f"{name}_direction", range(len(part.pull)))
    rough, median = (
        pm.Data(f"{name}_rough_step", part.step),
        pm.Data(f"{name}_typical_step", TYPICAL_STEPS[name]),
    )
    step = pm.LogNormal(f"age_{name}_step", pt.log(median), STEP_UNCERTAINTY, initval=rough)
    coordinates = pm.Flat(f"age_{name}_coordinates", dims=f"{name}_direction")
    precision = _data(f"{name}_information", part.information) + step**-2
    pull = _data(f"{name}_pull", part.pull) - _data(f"{name}_coupling", part.coupling) @ earlier
    rotated = pull / precision + coordinates / pt.sqrt(precision)
    pm.Potential(f"age_{name}_smoothness", -((rotated / step) ** 2 + pt.log(precision * step**2)).sum() / 2)
    return pm.Deterministic(
        f"age_{name}", _data(f"{name}_rotation", part.basis) @ rotated, dims=f"{name}_direction"
    )


def _uncertain_kernels(problem: CohortProblem) -> tuple[Any, Any]:
    """The reference level follows the law, so that the prior of infections favours no law over another."""
    lexis, counts = problem.lexis, problem.cases.counts
    names = ("node_ages", "bin_edges", "bin_weights", "bin_index")
    bins = (_data(name, values) for name, values in zip(names, (lexis.node_ages, *lexis.bins), strict=True))
    ages, edges, weights, index = bins
    kernels = binned_kernels(problem.law.family, uncertain_law(problem.law), ages, edges, weights, index, pt)
    reach = _reach(problem, problem.even_shares, len(counts)) / counts.sum()
    return kernels, pm.Deterministic("reference_level", 1 / (_data("reach", reach) * kernels).sum())


def _rough_totals(problem: CohortProblem, guide: CohortGuide, kernels: Any) -> Callable[[Any], Any]:
    """The yearly totals of the cells from a curve of infections, at the guide's ages."""
    reach = _data("rough_reach", _reach(problem, guide.shares, len(problem.cases.cells)))
    places = _data("total_places", np.unique(problem.cases.cells["year"]) - problem.cases.years[0])
    return lambda curve: (curve @ (reach * kernels).sum(axis=0))[places]


def _reach(problem: CohortProblem, shares: np.ndarray, cells: int) -> np.ndarray:
    """What each element of the kernels adds to the first `cells`, from one infection a year."""
    lexis = problem.lexis
    counted = problem.sums[:cells].sum(axis=0).reshape(lexis.exit.shape) * lexis.exit
    return np.einsum("cnj,cj,ci->nji", lexis.entry, lexis.by_cohort(shares), counted)
