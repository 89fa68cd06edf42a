"""The prior of each parameter of a law."""

from hivbayes.distributions.incubation import AGE_EFFECT, FORMS
from hivbayes.distributions.priors import Prior, between
from hivbayes.incubation.baseline import MEDIAN, OTHERS
from hivbayes.incubation.options import IncubationOptions

SHAPES = dict.fromkeys(FORMS, "0.5..6") | {"gamma": "0.5..16", "two-stage": "1..4"}
RATIO, AGE = between(0.25, 4), between(-0.5, 0.5, signed=True)


def priors(options: IncubationOptions, ages: bool) -> dict[str, Prior]:
    """With two stages, the scale stands for the median."""
    chosen = {"scale" if options.family == "two-stage" else MEDIAN: Prior.parse(options.median_prior)}
    for name in OTHERS[options.family]:
        chosen[name] = (
            RATIO if name == "ratio" else Prior.parse(options.shape_prior or SHAPES[options.family])
        )
    return chosen | ({AGE_EFFECT: AGE} if ages else {})
