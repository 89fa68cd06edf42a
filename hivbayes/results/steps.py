"""The steps that every family's fit takes between its plan and its `Result`."""

from collections.abc import Callable, Iterable

import pandas as pd

from hivbayes.results.estimates import summarise
from hivbayes.results.options import Options
from hivbayes.sampling import Fit, Plan, sample


def estimate(
    plan: Callable[[], Plan], options: Options, quantities: Iterable[str]
) -> tuple[Fit | None, list[pd.DataFrame]]:
    """The fit, and rows for those `quantities` that it holds. With `--baseline-only` no model is built."""
    if options.baseline_only:
        return None, []
    fit = sample(plan(), options)
    posterior = fit.posterior
    return fit, [summarise(posterior[name], options.level) for name in quantities if name in posterior]
