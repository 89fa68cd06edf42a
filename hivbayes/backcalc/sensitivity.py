"""How the answer moves with the incubation law and with the smoothness prior."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.distributions.functionals import PriorName, Smoother
from hivbayes.distributions.incubation import Law
from hivbayes.results import summarise
from hivbayes.sampling import Fit, Plan, sample
from hivbayes.sampling.fit import log, quietly

MAIN = "as fitted"


def variants(law: Law, options: BackcalcOptions) -> Iterator[tuple[str, str, Law, BackcalcOptions]]:
    """What is varied, the variant's name, and its law and options. Every variant's law is known."""
    # One attempt each keeps the refits affordable. A variant that misses its checks is marked.
    brief = options.model_copy(update={"forecast": 0, "retries": 0})
    yield "incubation", "20% shorter", law.stretched(0.8), brief
    yield "incubation", "25% longer", law.stretched(1.25), brief
    median = law.quantile(0.5)
    shape = np.log(np.log(0.5) / np.log(0.9)) / np.log(median / law.quantile(0.1))
    other = round(0.8 * shape if shape > 1.5 else shape + 0.5, 1)
    yield (
        "incubation",
        f"Weibull shape {other:g}, same median",
        Law("weibull", {"shape": other, "median": median}),
        brief,
    )
    default = BackcalcOptions.model_fields["p"].default
    for prior in get_args(PriorName):
        if prior != options.prior:
            changed = brief.model_copy(update={"prior": prior, "p": default, "smoothing": None})
            yield "prior", str(Smoother(prior, default)), law.stretched(1), changed


def sensitivity_table(main: Fit, problem: Any, plan: Callable[[Any], Plan]) -> pd.DataFrame:
    """Infections and cumulative infections of the main fit and of each variant, with its verdict."""
    level = problem.options.level
    parts = [_rows("", MAIN, main, level)]
    log.info("Refitting under other assumptions, which --no-sensitivity leaves out.")
    with quietly():
        for varied, name, law, options in variants(problem.law, problem.options):
            refit = sample(plan(replace(problem, law=law, options=options)), options, prior=False)
            parts.append(_rows(varied, name, refit, level))
    return pd.concat(parts, ignore_index=True)


def _rows(varied: str, name: str, fit: Fit, level: float) -> pd.DataFrame:
    quantities = [summarise(fit.posterior[name], level) for name in ("infections", "cumulative_infections")]
    rows = pd.concat(quantities).query("group == ''").drop(columns=["method", "group"])
    passed = all(check.passed for check in fit.checks)
    return rows.assign(varied=varied, variant=name, converged=passed)[
        ["varied", "variant", *rows, "converged"]
    ]
