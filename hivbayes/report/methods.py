"""The methods paragraph: the family's own account of the model, then how this run sampled and checked it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from hivbayes.report.diagnostics import check_value
from hivbayes.report.priors import has_priors
from hivbayes.results import Result
from hivbayes.results.shelf import without_draws

_SAMPLING_REFERENCES = (
    "Abril-Pla O, Andreani V, Carroll C, et al. (2023). PyMC: a modern and comprehensive probabilistic "
    "programming framework in Python. PeerJ Computer Science. doi:10.7717/peerj-cs.1516",
    "Hoffman MD, Gelman A (2014). The No-U-Turn sampler: adaptively setting path lengths in Hamiltonian "
    "Monte Carlo. Journal of Machine Learning Research 15:1593-1623.",
    "Martin OA, Abril-Pla O, Deklerk J, et al. (2026). ArviZ: a modular and flexible library for exploratory "
    "analysis of Bayesian models. Journal of Open Source Software 11(119):9889. doi:10.21105/joss.09889",
    "Vehtari A, et al. (2021). Rank-normalization, folding, and localization: an improved R-hat for "
    "assessing convergence of MCMC. Bayesian Analysis 16(2). doi:10.1214/20-BA1221",
)
LOO_REFERENCE = (
    "Vehtari A, et al. (2017). Practical Bayesian model evaluation using leave-one-out cross-validation "
    "and WAIC. Statistics and Computing 27(5). doi:10.1007/s11222-016-9696-4"
)
_POWER_SCALING_REFERENCE = (
    "Kallioinen N, et al. (2024). Detecting and diagnosing prior and likelihood sensitivity with "
    "power-scaling. Statistics and Computing 34:57. doi:10.1007/s11222-023-10366-5"
)
_ADAPTATIONS = {"diag": "a diagonal", "low_rank": "a low-rank"}
_FINDINGS = {
    "r_hat": "the largest rank-normalised R-hat was {}",
    "ess_bulk": "the smallest bulk effective sample size {}",
    "ess_tail": "the smallest tail effective sample size {}",
    "divergences": "the number of divergent transitions {}",
}


def methods_paragraph(result: Result, with_loo: bool) -> str:
    """The model, the computation and the software, with blank lines between.

    Every figure and version is that of the run, not of the software that draws the report.
    """
    sentences = [result.methods.strip()]
    if result.options.get("simulated") and "simulated" not in result.methods.lower():
        sentences.insert(0, "The data were simulated.")
    model, sentences = " ".join(filter(None, sentences)), []
    if fits := _sampled(result):
        sentences += [*_sampling(result, fits), *_findings(result)]
    if not all(check.passed for check in result.checks):
        sentences.append("The draws FAILED the convergence checks, so the intervals are not reliable.")
    if (result.estimates["method"] == "posterior").any():
        sentences.append(f"Estimates are medians with central {100 * result.level:g}% credible intervals.")
    if with_loo:
        sentences.append(
            "Predictive accuracy was estimated by leave-one-out cross-validation with Pareto-smoothed "
            "importance sampling (Vehtari et al. 2017)."
        )
    if has_priors(result):
        sentences.append("Sensitivity to the prior was assessed by power-scaling (Kallioinen et al. 2024).")
    if result.failures:
        sentences.append(f"No estimate could be made for {_listed(result.failures)}.")
    return "\n\n".join(filter(None, [model, " ".join(sentences), _software(result.versions, bool(fits))]))


def references(result: Result, with_loo: bool) -> list[str]:
    own = [
        *result.references,
        *(item for group in without_draws(result.groups).values() for item in group.references),
    ]
    shared = [*(_SAMPLING_REFERENCES if _sampled(result) else ()), *([LOO_REFERENCE] if with_loo else [])]
    shared += [_POWER_SCALING_REFERENCE] * has_priors(result)
    return sorted({*own, *shared}, key=str.casefold)


def as_text(paragraph: str, cited: Iterable[str]) -> bytes:
    """The content of methods.txt."""
    cited = list(cited)
    return ("\n\n".join(["Methods", paragraph, *(["References"] if cited else []), *cited]) + "\n").encode()


def _sampled(result: Result) -> list[Result]:
    return [fit for fit in (without_draws(result.groups).values() or [result]) if fit.attempts]


def _sampling(result: Result, fits: list[Result]) -> Iterator[str]:
    last: list[Mapping[str, Any]] = [fit.attempts[-1] for fit in fits]

    def span(name: str) -> str:
        low, high = min(a[name] for a in last), max(a[name] for a in last)
        return f"{low:,}" if low == high else f"{low:,} to {high:,}"

    masses = " or ".join(sorted({_ADAPTATIONS.get(a["adaptation"], a["adaptation"]) for a in last}))
    thinned = max(a["thin"] for a in last) > 1
    yield (
        f"The posterior{' of each group' if result.groups else ''} was sampled with the No-U-Turn sampler "
        f"(Hoffman and Gelman 2014) in {span('chains')} chains, each of {span('tune')} warm-up and "
        f"{span('draws')} further draws{f', of which one in {span("thin")} was kept' if thinned else ''}, "
        f"with {masses} mass matrix, a target acceptance rate of {span('target_accept')} and "
        f"{'seeds derived from ' if result.groups else 'the seed '}{result.options['seed']}."
    )
    if retried := sum(len(fit.attempts) > 1 for fit in fits):
        discarded = len(fits[0].attempts) - 1
        which = (
            f"For {retried} of the {len(fits)} groups, at least one earlier attempt was"
            if result.groups
            else "One earlier attempt was"
            if discarded == 1
            else f"{discarded} earlier attempts were"
        )
        yield f"{which} discarded for failing the convergence checks."


def _findings(result: Result) -> Iterator[str]:
    found = [_FINDINGS[c.name].format(check_value(c)) for c in result.checks if c.name in _FINDINGS]
    if found:
        scope = "all variables and groups" if result.groups else "all variables"
        yield f"Over {scope}, {_listed(found)} (Vehtari et al. 2021)."


def _software(versions: Mapping[str, str], sampled: bool) -> str:
    names = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy"}
    cited = {"pymc": " (Abril-Pla et al. 2023)", "arviz": " (Martin et al. 2026)"}
    if sampled:
        names = {"python": "Python", "pymc": "PyMC", "nutpie": "nutpie", "arviz": "ArviZ"}
    parts = [f"{name} {versions[key]}{cited.get(key, '')}" for key, name in names.items() if key in versions]
    return f"The analysis used hivbayes {versions['hivbayes']} with {_listed(parts)}."


def _listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last
