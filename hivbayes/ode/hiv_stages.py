"""The course of an HIV infection, with and without treatment, as terms of differential equations."""

from typing import Any

from scipy.special import gammaincinv

STAGES = 4
ART_INFECTIOUSNESS = 0.3
ART_MORTALITY = 0.015


def stage_rate(survival_years: Any) -> Any:
    """The rate of leaving each of four equal stages that gives this median survival.

    Their total has a coefficient of variation of 0.5, as has a Weibull law of shape 2.1.
    """
    return float(gammaincinv(STAGES, 0.5)) / survival_years


def infectiousness(coverage: Any) -> Any:
    """Of the average person with HIV, against one who is untreated."""
    return 1 - (1 - ART_INFECTIOUSNESS) * coverage


def progress(stages: Any, infections: Any, rate: Any, coverage: Any) -> tuple[list[Any], Any, Any]:
    """The change in each stage; the deaths from HIV; and the untreated who reach the last stage.

    A stage is where a person would be without treatment. Treatment reaches the sickest first: the odds that
    an untreated person is in the last stage are those among all with HIV, times (1 - coverage)^3.
    """
    *earlier, last = stages
    untreated, before = 1 - coverage, sum(earlier)
    tilted = untreated * untreated * untreated * last
    leaving = rate * untreated * (before + last) / (before + tilted + 1e-100)
    dying = leaving * tilted
    on_art = ART_MORTALITY * coverage
    flows = [infections, *(rate * stage for stage in earlier), dying]
    changes = [flows[i] - flows[i + 1] - on_art * stage for i, stage in enumerate(stages)]
    return changes, dying + on_art * (before + last), leaving * earlier[-1]
