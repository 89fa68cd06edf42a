"""Parameters sampled as their standard scores under their priors, which puts them all on one scale."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hivbayes.distributions.constants import constant
from hivbayes.distributions.priors import Prior
from hivbayes.sampling import Change


def score_change(priors: Mapping[str, Prior], start: np.ndarray) -> Change:
    """The change of variables for the parameters that have these log-normal priors."""
    log_medians, log_sds = map(constant, np.array([prior.coefficients for prior in priors.values()]).T)

    def apply(scores: Any) -> tuple[dict[str, Any], Any]:
        logs = log_medians + log_sds * scores
        return {name: np.exp(logs[number]) for number, name in enumerate(priors)}, logs + np.log(log_sds)

    return Change(start, apply)
