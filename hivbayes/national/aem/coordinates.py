"""The chains of `aem` move standard scores, and start at the classical fit."""

import numpy as np
import pymc as pm

from hivbayes.national.aem.data import Setting
from hivbayes.national.scores import score_change
from hivbayes.sampling import Coordinates


def choose_coordinates(setting: Setting, scores: np.ndarray, model: pm.Model) -> Coordinates:
    """Bounded parameters keep PyMC's own transform."""
    scored = {name: prior for name, prior in setting.priors.items() if prior.kind == "lognormal"}
    first = dict(zip(setting.priors, setting.values(scores.clip(-4, 4)), strict=True))
    start = {name: first[name] for name, prior in setting.priors.items() if prior.kind.endswith("uniform")}
    own = scores[np.isin(list(setting.priors), list(scored))]
    return Coordinates(start, [score_change(scored, own)] if scored else [])
