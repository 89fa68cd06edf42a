"""The prior of each parameter: normal on its logarithm, or on the effect of age itself."""

from hivbayes.distributions.incubation import AGE_EFFECT
from hivbayes.incubation.baseline import MEDIAN, OTHERS
from hivbayes.incubation.options import SHAPE_PRIORS, IncubationOptions
from hivbayes.results.laws import centre_and_deviation


def prior_ranges(options: IncubationOptions, ages: bool) -> dict[str, str]:
    """The 95% range of each sampled parameter. With two stages, the scale stands for the median."""
    ranges = {"scale" if options.family == "two-stage" else MEDIAN: options.median_prior}
    for name in OTHERS[options.family]:
        ranges[name] = "0.25..4" if name == "ratio" else options.shape_prior or SHAPE_PRIORS[options.family]
    return ranges | ({AGE_EFFECT: "-0.5..0.5"} if ages else {})


def priors(options: IncubationOptions, ages: bool) -> dict[str, tuple[float, float]]:
    """Each sampled parameter's prior median, and the standard deviation of its normal distribution."""
    return {name: centre_and_deviation(name, text) for name, text in prior_ranges(options, ages).items()}


def law_name(name: str) -> str:
    """What a law calls a sampled parameter."""
    return "median" if name == MEDIAN else name
