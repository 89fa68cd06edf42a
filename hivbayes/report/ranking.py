"""Which of several results predicts its data best. Scores mean something only on the same observations."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from hivbayes.report.loo import MAX_PARETO_K, Loo, leave_one_out, standard_error
from hivbayes.results import Result

COLUMNS = ["result", "data", "elpd", "se", "elpd_difference", "se_difference", "parameters", "high_pareto_k"]
# The standard error of a difference is itself unreliable when the difference is this small.
_NEGLIGIBLE_ELPD = 4


def rank(named: Mapping[str, Result]) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The table of scores, what it shows in words, and warnings. `data` numbers the sets of shared data."""
    sharing = defaultdict(list)
    for label, result in named.items():
        if digest := _observations(result):
            sharing[result.command, digest].append(label)
    sets = [labels for labels in sharing.values() if len(labels) > 1]
    rows, findings, warnings = [], [], []
    for number, labels in enumerate(sets, 1):
        scores = {label: _score(named[label]) for label in labels}
        ordered = sorted(labels, key=lambda label: -np.nan_to_num(scores[label].elpd.sum(), nan=-np.inf))
        best = scores[ordered[0]]
        for label in ordered:
            own = scores[label]
            gap, error = float((own.elpd - best.elpd).sum()), _error_of_difference(own, best)
            total, parameters = own.elpd.sum(), own.parameters.sum()
            rows.append(
                (label, number, total, standard_error(own.elpd), gap, error, parameters, own.doubtful)
            )
            if own is not best:
                findings.append(_finding(ordered[0], label, gap, error))
            if own.doubtful:
                warnings.append(
                    f"The LOO score of {label} is unreliable: Pareto k is above {MAX_PARETO_K} for "
                    f"{own.doubtful} of {own.counted} observations."
                )
        if len({named[label].inputs[0].checksum for label in labels if named[label].inputs}) > 1:
            warnings.append(
                f"{' and '.join(labels)} have the same observations but come from different files. Their LOO "
                "scores compare only if the files also agree on sample sizes, censoring and truncation."
            )
    if left := [label for label in named if not any(label in labels for labels in sets)]:
        findings.append(
            f"No LOO ranking{f' of {", ".join(left)}' if sets else ''}: it needs posterior draws from "
            "one command, fitted to the same observations."
        )
    return pd.DataFrame(rows, columns=COLUMNS), findings, warnings


def _fits(result: Result) -> Iterator[tuple[str, Result]]:
    yield from sorted(result.groups.items()) if result.groups else [("", result)]


def _observations(result: Result) -> str | None:
    """A digest of all that the likelihood is of, or None if there is no likelihood."""
    digest = hashlib.sha256()
    for group, fit in _fits(result):
        tree = fit.posterior
        if tree is None or "observed_data" not in tree or "log_likelihood" not in tree:
            return None
        if not any(values.size for values in tree["log_likelihood"].data_vars.values()):
            return None
        for name, likelihood in sorted(tree["log_likelihood"].data_vars.items()):
            observed = tree["observed_data"].to_dataset()[name]
            labels = [observed[dim].to_numpy().tolist() for dim in observed.dims]
            # Cells that one run left out and another did not are different data, though stored alike.
            unused = (likelihood == 0).all(["chain", "draw"]).to_numpy().tolist()
            digest.update(
                repr((group, name, labels, unused, observed.to_numpy().astype(float).tolist())).encode()
            )
    return digest.hexdigest()


def _score(result: Result) -> Loo:
    scores = (leave_one_out(fit.posterior) for _, fit in _fits(result))
    return Loo.join([own[name] for own in scores for name in sorted(own)])


def _error_of_difference(one: Loo, other: Loo) -> float:
    gaps = (one.elpd - other.elpd)[other.elpd != 0]
    return float(np.sqrt(gaps.size * gaps.var())) if gaps.size else 0.0


def _finding(best: str, other: str, gap: float, error: float) -> str:
    figures = f"(ELPD difference {abs(gap):.1f}, standard error {error:.1f})"
    if -gap > max(_NEGLIGIBLE_ELPD, 2 * error):
        return f"By leave-one-out cross-validation, {best} predicts the data better than {other} {figures}."
    return f"Leave-one-out cross-validation cannot tell {best} from {other} {figures}."
