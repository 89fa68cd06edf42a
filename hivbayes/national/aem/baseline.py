"""The classical fit: the one set of parameters that brings the curves closest to the measured prevalence."""

import numpy as np

from hivbayes.national.aem import equations, priors
from hivbayes.national.aem.data import Setting
from hivbayes.sampling.search import minimise


def standardised_gaps(setting: Setting, prevalence: np.ndarray) -> np.ndarray:
    """Each sample's logit less that of `prevalence` (..., year, group), over its standard error."""
    tested, share = setting.samples["n"].to_numpy(), setting.samples["prevalence_pct"].to_numpy() / 100
    expected, noise = prevalence[..., *setting.cells], setting.priors["noise"].median
    positive, negative = tested * share + 0.5, tested * (1 - share) + 0.5
    fitted = np.log((tested * expected + 0.5) / (tested * np.maximum(1 - expected, 0) + 0.5))
    return (np.log(positive / negative) - fitted) / np.sqrt(1 / positive + 1 / negative + noise**2)


def fit_scores(setting: Setting) -> np.ndarray:
    """Least squares on the logit scale, as the parameters' standard scores under their priors.

    The scores count as residuals too: prevalence alone cannot tell a risk from its cofactors.
    """
    seeds, schedule = equations.seeding(setting.inputs), equations.schedule(setting.inputs, setting.last_year)

    def residuals(scores: np.ndarray) -> np.ndarray:
        values = setting.values(scores)
        initial, constants = equations.first_state(values, seeds), values[:, : priors.CONSTANTS]
        states = equations.SYSTEM.solve(initial, constants, *schedule, strict=False)
        with np.errstate(invalid="ignore"):
            gaps = standardised_gaps(setting, equations.prevalence(states))
        return np.hstack([np.nan_to_num(gaps, nan=1e3), scores])

    return minimise(residuals, np.random.default_rng(0).normal(size=(400, len(priors.PRIORS))), (-8, 8))
