"""Which of several results predicts its data best. Scores mean something only on the same observations."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping

import pandas as pd

from hivbayes.report.loo import Loo, doubt, doubtful, joined, leave_one_out, observed_cells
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
        from arviz_stats import compare

        scores = {label: _score(named[label]) for label in labels}
        table = compare(scores, method="pseudo-BMA", round_to="none")
        for label, row in table.iterrows():
            own = scores[label]
            rows.append((label, number, *row[["elpd", "se", "elpd_diff", "dse", "p"]], doubtful(own)))
            if label != table.index[0]:
                findings.append(_finding(table.index[0], label, row["elpd_diff"], row["dse"]))
            if doubtful(own):
                warnings.append(f"The LOO score of {label} is unreliable: {doubt(own)}")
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
        tree = fit.single_fit
        if tree is None or "observed_data" not in tree or "log_likelihood" not in tree:
            return None
        if not any(observed_cells(values).any() for values in tree["log_likelihood"].data_vars.values()):
            return None
        for name, likelihood in sorted(tree["log_likelihood"].data_vars.items()):
            observed = tree["observed_data"].to_dataset()[name]
            labels = [observed[dim].to_numpy().tolist() for dim in observed.dims]
            # Cells that one run left out and another did not are different data, though stored alike.
            used = observed_cells(likelihood).to_numpy().tolist()
            digest.update(
                repr((group, name, labels, used, observed.to_numpy().astype(float).tolist())).encode()
            )
    return digest.hexdigest()


def _score(result: Result) -> Loo:
    scores = (leave_one_out(fit.single_fit) for _, fit in _fits(result))
    return joined([own[name] for own in scores for name in sorted(own)])


def _finding(best: str, other: str, gap: float, error: float) -> str:
    figures = f"(ELPD difference {abs(gap):.1f}, standard error {error:.1f})"
    if -gap > max(_NEGLIGIBLE_ELPD, 2 * error):
        return f"By leave-one-out cross-validation, {best} predicts the data better than {other} {figures}."
    return f"Leave-one-out cross-validation cannot tell {best} from {other} {figures}."
