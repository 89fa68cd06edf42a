"""Each baseline that the options ask for, with its sentence for the methods and its warnings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hivbayes.backcalc.baseline.likelihood import fit_spline
from hivbayes.backcalc.baseline.newton import LINEAR, Objective
from hivbayes.backcalc.baseline.options import METHODS, Request
from hivbayes.backcalc.baseline.positive import PositivePath
from hivbayes.backcalc.baseline.rules import Choice, Path, choose
from hivbayes.backcalc.baseline.tikhonov import TikhonovPath
from hivbayes.distributions.functionals import Smoother
from hivbayes.results import rounded

if TYPE_CHECKING:
    from hivbayes.backcalc.options import BackcalcOptions

RULE_NAMES = {
    "criterion": "criterion (7)",
    "discrepancy": "the discrepancy principle",
    "cross-validation": "leave-one-out cross-validation",
    "aic": "Akaike's criterion",
}
_MOST_SPLINE_PARAMETERS = 10
_AIMS = {
    "tikhonov": "minimised the squared residuals plus alpha times the squared first differences",
    "non-negative": "minimised the squared residuals plus alpha times the squared first differences, among "
    "curves that are nowhere negative",
    "entropy": "minimised the squared residuals minus alpha times the entropy, relative to the constant "
    "curve that matches the counts",
    "penalised-likelihood": "maximised the Poisson log-likelihood minus alpha times the {} functional",
}


@dataclass(frozen=True)
class Baseline:
    """One estimate. `name` is its method in estimates.csv, and `method` a sentence of the methods paragraph.

    `curve` holds the score by which alpha was chosen, in the columns method, rule, alpha, score and chosen.
    A spline's alpha is its number of parameters. There is no curve where nothing was chosen.
    """

    name: str
    infections: np.ndarray
    method: str
    warnings: tuple[str, ...] = ()
    curve: pd.DataFrame | None = None


def run_baselines(
    kernel: np.ndarray, counts: np.ndarray, options: "BackcalcOptions", shares: np.ndarray | None = None
) -> list[Baseline]:
    """Tikhonov's estimate first, then the others that were asked for. `kernel` has a row for each count.

    Where counts were scaled up for reporting delay, `shares` are the parts of them that were really seen.
    """
    counts = np.asarray(counts, dtype=float)
    shares = np.ones(len(counts)) if shares is None else shares
    baselines = []
    for request in map(Request.parse, ("tikhonov", *options.baselines)):
        if not (counts.any() and kernel.any()):
            sentence = f"With no cases to explain, the {_title(request)} was zero."
            baseline = Baseline(str(request), np.zeros(kernel.shape[1]), sentence)
        elif request.method == "unregularised":
            baseline = _unregularised(kernel, counts)
        elif request.method == "spline":
            baseline = _spline(request, kernel, counts, shares)
        else:
            baseline = _regularised(request, kernel, counts, shares, options)
        baselines.append(_signed(request, baseline))
    return baselines


def label(name: str) -> str:
    """A method of estimates.csv, as a legend or a table shows it: Tikhonov (discrepancy)."""
    method, rule, number = Request.parse(name)
    if number is not None:
        rule = f"{number:g} parameters" if method == "spline" else f"alpha {number:g}"
    return method.capitalize().replace("d-l", "d l") + (f" ({rule})" if rule else "")


def _title(request: Request) -> str:
    return f"{label(str(request)).lower().replace('tikhonov', 'Tikhonov')} estimate"


def _unregularised(kernel: np.ndarray, counts: np.ndarray) -> Baseline:
    infections, _, rank, _ = np.linalg.lstsq(kernel, counts)
    warning = (
        f"The unregularised estimate is not unique: the counts fix only {rank} combinations of the "
        f"{len(infections)} periods' infections. The solution with the least sum of squares is shown."
    )
    sentence = "The unregularised estimate minimised the squared residuals alone."
    return Baseline("unregularised", infections, sentence, (warning,) if rank < len(infections) else ())


def _regularised(
    request: Request, kernel: np.ndarray, counts: np.ndarray, shares: np.ndarray, options: "BackcalcOptions"
) -> Baseline:
    method, rule, alpha = request
    smoother, title = Smoother(options.prior, options.p), _title(request)
    path: TikhonovPath | PositivePath
    if method == "tikhonov":
        path = TikhonovPath(kernel, counts, LINEAR.differences(kernel.shape[1]))
    elif method == "penalised-likelihood":
        path = PositivePath(Objective(kernel, counts, shares, poisson=True, smoother=smoother))
        alpha = alpha or (None if rule else options.smoothing)
    else:
        path = PositivePath(
            Objective(kernel, counts, np.ones(len(counts)), False, entropy=method == "entropy")
        )

    how, curve = "as stated", None
    warnings: list[str] = []
    if alpha is None:
        rule, error = rule or METHODS[method], options.count_error
        choice = choose(path, rule, error**2 * counts @ counts if error else (counts / shares).sum())
        alpha, curve, how = choice.alpha, _curve(request, rule, choice), f"by {RULE_NAMES[rule]}"
        if rule == "criterion":
            how += " of Michalski"
        elif rule == "discrepancy":
            how += f", for {f'a relative error of {error:g}' if error else 'Poisson noise'}"
            how += " beyond the least residual" * bool(choice.excess)
        elif isinstance(path, PositivePath) and path.folds < len(counts):
            how += ", approximated by leaving out every tenth count at once"
        warnings += _doubts(title, rule, choice, path)
    if isinstance(path, PositivePath) and not path.optimum(alpha).converged:
        warnings.append(f"The optimiser of the {title} did not converge. Do not quote that estimate.")
    sentence = f"The {title} {_AIMS[method].format(smoother)}, with alpha = {alpha:.3g} {how}."
    return Baseline(str(request), path.solve(alpha), sentence, tuple(warnings), curve)


def _doubts(title: str, rule: str, choice: Choice, path: Path) -> Iterator[str]:
    cure = (
        "If the counts scatter more than was assumed, state a larger --count-error, or choose another rule."
    )
    if choice.excess:
        yield (
            f"No alpha brings the {title} within the noise: its residual is at least {choice.excess:.2f} "
            f"times as large. Alpha was set where the residual exceeds that least value by the noise. {cure}"
        )
    elif rule == "discrepancy" and not choice.edge and np.isinf(path.criterion(choice.alpha)):
        yield (
            f"To come within the noise, the {title} spends more degrees of freedom than half the counts, "
            f"and may follow the noise. {cure}"
        )
    if choice.edge:
        cause = "Alpha by" if rule == "discrepancy" else "The minimum of"
        effect = "as smooth as it can be" if choice.edge == "largest" else "next to unsmoothed"
        yield f"{cause} {RULE_NAMES[rule]} lies on the edge of the range: the {title} is {effect}."


def _spline(request: Request, kernel: np.ndarray, counts: np.ndarray, shares: np.ndarray) -> Baseline:
    most = max(1, min(_MOST_SPLINE_PARAMETERS, len(counts) // 2))
    sizes = np.arange(1, most + 1) if request.number is None else np.array([request.number])
    fits = [fit_spline(kernel, counts, shares, int(size)) for size in sizes]
    scores = np.array([deviance for _, deviance, _ in fits]) + 2 * sizes
    best, title = int(np.argmin(scores)), _title(request)
    (infections, _, converged), size = fits[best], int(sizes[best])
    how, curve, warnings = "as stated", None, []
    if request.number is None:
        how, curve = f"by {RULE_NAMES['aic']}", _curve(request, "aic", Choice(size, sizes, scores, ""))
        if size == most:
            warnings.append(
                f"The minimum of {RULE_NAMES['aic']} lies on the edge of its range: the {title} has the most "
                f"parameters that were tried, {most}."
            )
    elif size > min(len(counts), kernel.shape[1]):
        warnings.append(f"The {title} has more parameters than there are counts, and is not unique.")
    if not converged:
        warnings.append(f"The optimiser of the {title} did not converge. Do not quote that estimate.")
    sentence = (
        f"The {title} maximised the Poisson likelihood over B-splines on even knots, with coefficients of at "
        f"least zero; their number, {size}, was set {how}."
    )
    return Baseline(str(request), infections, sentence, tuple(warnings), curve)


def _curve(request: Request, rule: str, choice: Choice) -> pd.DataFrame:
    columns = {"alpha": choice.alphas.astype(float), "score": choice.scores}
    curve = pd.DataFrame({"method": str(request), "rule": rule, **columns})
    return curve.assign(chosen=curve.index == np.argmax(choice.alphas == choice.alpha))


def _signed(request: Request, baseline: Baseline) -> Baseline:
    """Rounding about zero becomes zero, and what is truly negative is warned of."""
    values = baseline.infections
    values = np.where(np.abs(values) < 1e-10 * np.abs(values).mean(), 0.0, values)
    warnings = baseline.warnings
    if negative := int((values < 0).sum()):
        cure = " --baselines non-negative is its positive counterpart." * (baseline.name == "tikhonov")
        warnings += (
            f"The {_title(request)} is negative in {negative} of {len(values)} periods (down to "
            f"{rounded(values.min())}), and is shown as it is.{cure}",
        )
    return replace(baseline, infections=values, warnings=warnings)
