"""The classical estimates by cohort. None of them needs PyMC."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from hivbayes.backcalc.baseline import Baseline, run_baselines
from hivbayes.backcalc.baseline.methods import RULE_NAMES, label
from hivbayes.backcalc.baseline.options import METHODS, Request
from hivbayes.backcalc.baseline.rules import choose, criterion
from hivbayes.backcalc.baseline.tikhonov import TikhonovPath
from hivbayes.backcalc.cohorts.ages import UNKNOWN
from hivbayes.backcalc.cohorts.problem import CohortProblem
from hivbayes.errors import InputError
from hivbayes.results import rounded

_COLUMNS_AT_ONCE = 200


@dataclass(frozen=True)
class Block:
    """One cohort's share of Y = A Psi: its place, the years of its infections, its A and its counts."""

    cohort: int
    years: np.ndarray
    kernel: np.ndarray
    counts: np.ndarray


class CohortsPath:
    """Tikhonov's estimate for the block-diagonal A and B, cohort by cohort. `weights` multiply alpha."""

    closed_form = True

    def __init__(self, blocks: Sequence[Block], weights: Sequence[float]) -> None:
        paths = [TikhonovPath(b.kernel, b.counts, np.diff(np.eye(len(b.years)), axis=0)) for b in blocks]
        self._paths, self._size = list(zip(paths, weights, strict=True)), sum(len(b.counts) for b in blocks)

    def alphas(self) -> np.ndarray:
        ends = [path.alphas()[[0, -1]] / weight for path, weight in self._paths if len(path.singular_values)]
        return np.geomspace(np.min(ends or [1e-3]), np.max(ends or [1e4]), 200)

    def solve(self, alpha: float) -> np.ndarray:
        """The cohorts' infections, end to end."""
        return np.concatenate([path.solve(alpha * weight) for path, weight in self._paths])

    def residual(self, alpha: np.ndarray | float) -> np.ndarray:
        return np.sum([path.residual(alpha * weight) for path, weight in self._paths], axis=0)

    def criterion(self, alpha: np.ndarray | float) -> np.ndarray:
        freedom = np.sum([path.freedom(alpha * weight) for path, weight in self._paths], axis=0)
        return criterion(self.residual(alpha), freedom, self._size)

    def left_out(self, alpha: np.ndarray | float) -> np.ndarray:
        return np.sum([path.left_out(alpha * weight) for path, weight in self._paths], axis=0)


class GroupsPath(TikhonovPath):
    """The same path for a sparse A and a sparse D that leaves only the constant unpenalised.

    It works in the space of the counts, so nothing dense is larger than their number squared.
    """

    def __init__(self, kernel: sparse.csr_array, counts: np.ndarray, differences: sparse.csr_array) -> None:
        self.counts, self._kernel, self._level = counts, kernel, kernel.sum(axis=1)
        # Tying one unknown down makes B invertible, and changes only the constant, which is fitted apart.
        anchor = sparse.csr_array(([1.0], ([0], [0])), (kernel.shape[1],) * 2)
        self._penalty = splu((differences.T @ differences + anchor).tocsc())
        starts = range(0, len(counts), _COLUMNS_AT_ONCE)
        parts = (kernel[start : start + _COLUMNS_AT_ONCE].toarray().T for start in starts)
        gram = np.hstack([kernel @ self._penalty.solve(part) for part in parts])
        rest = np.linalg.qr(self._level[:, None], mode="complete")[0][:, 1:]
        squares, vectors = np.linalg.eigh(rest.T @ gram @ rest)
        self._left, self._squares = rest @ vectors[:, ::-1], np.maximum(squares[::-1], 0)
        self.singular_values = np.sqrt(self._squares[self._squares > 1e-10 * self._squares[0]])
        self._projections = self._left.T @ counts

    def solve(self, alpha: float) -> np.ndarray:
        rough = self._penalty.solve(
            self._kernel.T @ (self._left @ (self._projections / (self._squares + alpha)))
        )
        return rough + self._level @ (self.counts - self._kernel @ rough) / (self._level @ self._level)


def cohort_baselines(problem: CohortProblem) -> list[Baseline]:
    """Each estimate's infections are by cohort and year, and NaN in a cohort that has no count.

    A `curve` of an estimate that takes each cohort alone has a column `cohort`.
    """
    options = problem.options
    requests = [Request.parse(name) for name in ("tikhonov", *options.baselines)]
    if not problem.cases.single:
        _require_single_ages(requests, options.cohort_alpha)
        return [_signed(baseline) for baseline in _from_groups(problem, requests)]
    blocks = cohort_blocks(problem)
    joint = [
        request for request in requests if request.method == "tikhonov" and options.cohort_alpha != "separate"
    ]
    found = _each_alone(problem, blocks, [request for request in requests if request not in joint])
    if joint:
        weighted = options.cohort_alpha == "weighted"
        path = CohortsPath(blocks, [1 / len(block.years) if weighted else 1.0 for block in blocks])
        penalty = "along each cohort" + ", divided by its length" * weighted
        for request in joint:
            baseline = _tikhonov(problem, request, path, penalty)
            found[baseline.name] = replace(baseline, infections=_spread(problem, blocks, baseline.infections))
    return [_signed(found[str(request)]) for request in requests]


def cohort_blocks(problem: CohortProblem) -> list[Block]:
    """The cohorts that have a count. A group with no cases gives a count of zero at each of its ages."""
    lexis, (sums, counts) = problem.lexis, _known_counts(problem)
    grid, pairs = np.full(lexis.age.size, np.nan), sums.tocoo()
    grid[pairs.col] = counts[pairs.row]
    blocks = []
    for cohort, row in enumerate(grid.reshape(lexis.age.shape)):
        years = np.flatnonzero(lexis.exposed[cohort])
        kernel = lexis.block(cohort, problem.kernels)[:, years]
        if (seen := ~np.isnan(row) & kernel.any(axis=1)).any():
            blocks.append(Block(cohort, years, kernel[seen], row[seen]))
    return blocks


def _known_counts(problem: CohortProblem) -> tuple[sparse.csr_array, np.ndarray]:
    """The exact counts of known age, scaled up for the cases of unknown age, and what each one sums."""
    cases = problem.cases
    rows = np.flatnonzero([ages != UNKNOWN for ages in cases.spans[: len(cases.counts)]])
    return problem.sums[rows].sign(), cases.counts[rows] / cases.cells["share"].to_numpy()[rows]


def _require_single_ages(requests: Sequence[Request], cohort_alpha: str) -> None:
    others = [f"--baselines {request}" for request in requests if request.method != "tikhonov"]
    if refused := [*others, *([f"--cohort-alpha {cohort_alpha}"] if cohort_alpha != "shared" else [])]:
        raise InputError(
            f"{refused[0]} treats each birth cohort apart, and age groups mix cohorts. Leave it out, give "
            "single ages, or fit the yearly totals with --sum-over and the column of ages."
        )


def _from_groups(problem: CohortProblem, requests: Sequence[Request]) -> list[Baseline]:
    """Groups cannot tell neighbouring cohorts apart, so differences across cohorts are penalised too."""
    lexis, (sums, counts) = problem.lexis, _known_counts(problem)
    blocks = [lexis.block(cohort, problem.kernels)[:, years] for cohort, years in enumerate(lexis.exposed)]
    kernel = sums @ sparse.block_diag([sparse.csr_array(block) for block in blocks], format="csr")
    numbers = np.where(lexis.exposed, lexis.exposed.cumsum().reshape(lexis.age.shape) - 1, -1)
    pairs = np.hstack([[side[1:].ravel(), side[:-1].ravel()] for side in (numbers, numbers.T)])
    later, earlier = pairs[:, (pairs >= 0).all(axis=0)]
    unknowns = sparse.eye_array(kernel.shape[1], format="csr")
    path, baselines = GroupsPath(kernel, counts, unknowns[later] - unknowns[earlier]), []
    for request in requests:
        baseline = _tikhonov(problem, request, path, "along cohorts and, since ages are grouped, across them")
        baselines.append(replace(baseline, infections=baseline.infections[numbers] * lexis.exposed))
    return baselines


def _tikhonov(
    problem: CohortProblem, request: Request, path: CohortsPath | GroupsPath, penalty: str
) -> Baseline:
    name, alpha, how, curve, warnings = str(request), request.number, "as stated", None, []
    if alpha is None:
        rule, error, counts = (
            request.rule or METHODS["tikhonov"],
            problem.options.count_error,
            _known_counts(problem)[1],
        )
        choice = choose(path, rule, error**2 * counts @ counts if error else counts.sum())
        alpha, how = choice.alpha, f"by {RULE_NAMES[rule]}"
        curve = pd.DataFrame({"method": name, "rule": rule, "alpha": choice.alphas, "score": choice.scores})
        curve["chosen"] = curve["alpha"] == alpha
        if choice.edge or choice.excess:
            cause = (
                f"is the {choice.edge} in its range"
                if choice.edge
                else "cannot bring the fit within the noise"
            )
            warnings.append(f"The alpha of the {_title(name)} estimate {cause}, so that estimate is fragile.")
    sentence = (
        f"The {_title(name)} estimate minimised the squared residuals plus alpha times the squared first "
        f"differences {penalty}, with alpha = {alpha:.3g} {how}."
    )
    return Baseline(name, path.solve(alpha), sentence, tuple(warnings), curve)


def _each_alone(
    problem: CohortProblem, blocks: Sequence[Block], requests: Sequence[Request]
) -> dict[str, Baseline]:
    if not requests:
        return {}
    options = problem.options.model_copy(
        update={"baselines": tuple(str(r) for r in requests if str(r) != "tikhonov")}
    )
    solved = [{b.name: b for b in run_baselines(block.kernel, block.counts, options)} for block in blocks]
    births, found = [str(problem.lexis.cohorts[block.cohort]) for block in blocks], {}
    example = int(np.argmax([block.counts.sum() for block in blocks]))
    for name in map(str, requests):
        parts = [baselines[name] for baselines in solved]
        curves = [p.curve.assign(cohort=b) for p, b in zip(parts, births, strict=True) if p.curve is not None]
        doubts = Counter(text for part in parts for text in part.warnings if " is negative in " not in text)
        found[name] = Baseline(
            name,
            _spread(problem, blocks, np.concatenate([part.infections for part in parts])),
            f"{parts[example].method.removesuffix('.')} in the {births[example]} cohort; each cohort was "
            "solved alone.",
            tuple(f"In {times} of {len(parts)} cohorts: {text}" for text, times in doubts.most_common(2)),
            pd.concat(curves) if curves else None,
        )
    return found


def _spread(problem: CohortProblem, blocks: Sequence[Block], values: np.ndarray) -> np.ndarray:
    exposed = problem.lexis.exposed
    solved = np.isin(np.arange(len(exposed)), [block.cohort for block in blocks])[:, None]
    infections = np.where(solved, np.zeros(exposed.shape), np.nan)
    infections[solved & exposed] = values
    return infections


def _signed(baseline: Baseline) -> Baseline:
    values = np.nan_to_num(baseline.infections)
    if not (negative := int((values < -1e-9 * np.abs(values).max()).sum())):
        return baseline
    warning = (
        f"The {_title(baseline.name)} estimate is negative in {negative:,} of the "
        f"{np.count_nonzero(values):,} cells by cohort and year (down to {rounded(values.min())}), and is "
        "shown as it is."
    )
    return replace(baseline, warnings=(*baseline.warnings, warning))


def _title(name: str) -> str:
    """A method's name within a sentence."""
    return label(name) if name.startswith("tikhonov") else label(name).lower()
