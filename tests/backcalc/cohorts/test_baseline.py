import numpy as np
import pytest
from scipy.linalg import block_diag

import hivbayes
from hivbayes.backcalc.baseline import run_baselines
from hivbayes.backcalc.cohorts import simulate
from hivbayes.backcalc.cohorts.baseline import cohort_baselines, cohort_blocks

PAPER = {"incubation": "exponential:mean=10", "kernel": "point", "mortality": 0.01, "start": 1986}


def dense(kernel, counts, penalty, alpha):
    """The estimate and criterion (7), as the paper writes them."""
    inverse = np.linalg.solve(kernel.T @ kernel + alpha * penalty, kernel.T)
    room = 1 - 2 * np.trace(kernel @ inverse) / len(counts)
    return inverse @ counts, np.sum((counts - kernel @ inverse @ counts) ** 2) / room


def check(baseline, found, kernel, counts, penalty):
    alpha, score = baseline.curve.query("chosen").iloc[0][["alpha", "score"]]
    expected, criterion = dense(kernel, counts, penalty, alpha)
    np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())
    assert score == pytest.approx(criterion, rel=1e-5)
    assert all(dense(kernel, counts, penalty, alpha * factor)[1] > criterion for factor in (0.8, 1.25))


@pytest.mark.parametrize("alpha", ["shared", "weighted"])
def test_single_ages_against_the_whole_matrix(single, posed, alpha):
    problem = posed(single, cohort_alpha=alpha)[0]
    blocks, (baseline,) = cohort_blocks(problem), cohort_baselines(problem)
    steps = [np.diff(np.eye(len(block.years)), axis=0) for block in blocks]
    penalty = block_diag(*(d.T @ d / (d.shape[1] if alpha == "weighted" else 1) for d in steps))
    kernel, counts = block_diag(*(b.kernel for b in blocks)), np.concatenate([b.counts for b in blocks])
    assert counts.sum() == single["cases"].sum()
    check(baseline, baseline.infections[problem.lexis.exposed], kernel, counts, penalty)


def test_groups_against_the_whole_matrix(grouped, posed):
    problem = posed(grouped)[0]
    (baseline,), shape = cohort_baselines(problem), problem.even_shares.shape
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    along, across = units[:, 1:, 1:] - units[:, :-1, :-1], np.diff(units, axis=2)
    steps = np.hstack([part.reshape(len(units), -1) for part in (along, across)])
    found = problem.lexis.by_age(baseline.infections).ravel()
    check(baseline, found, problem.expected(units).T, problem.cases.counts, steps @ steps.T)


def test_the_papers_cases_without_noise_give_its_infections(posed):
    problem = posed(
        simulate.michalski_cases(np.random.default_rng(0), noise=0), baselines="unregularised", **PAPER
    )[0]
    found = problem.lexis.by_age(cohort_baselines(problem)[1].infections)
    np.testing.assert_allclose(found, simulate.michalski_infections(), rtol=1e-4)


@pytest.mark.parametrize(
    ("born", "reference"), [(1955, (0.052, 0.22)), (1965, (0.035, 0.18)), (1975, (0.065, 0.11))]
)
def test_errors_match_an_independent_implementation_within_a_fifth(posed, born, reference):
    random = np.random.default_rng(0)
    problem = posed(simulate.michalski_cases(random, noise=0), baselines="unregularised", **PAPER)[0]
    (block,) = (block for block in cohort_blocks(problem) if problem.lexis.cohorts[block.cohort] == born)
    truth, errors = problem.lexis.by_cohort(simulate.michalski_infections())[block.cohort, block.years], []
    for _ in range(200):
        counts = block.counts * random.uniform(0.95, 1.05, len(block.counts))
        found = run_baselines(block.kernel, counts, problem.options)
        errors.append([np.linalg.norm(b.infections - truth) / np.linalg.norm(truth) for b in found])
    np.testing.assert_allclose(np.median(errors, axis=0), reference, rtol=0.2)


def test_the_papers_model_file_draws_its_figures(root, tmp_path):
    from hivbayes.backcalc.fit import sections
    from hivbayes.cli import main

    arguments = ["run", str(root / "models/michalski.toml"), "--baseline-only", "--no-report"]
    assert main([*arguments, "--out", str(tmp_path / "out")]) == 0
    result = hivbayes.load(tmp_path / "out")
    errors = result.tables["errors"].pivot(index="cohort", columns="method", values="error")
    assert (errors["tikhonov"] < errors["unregularised"])[["1955", "1965"]].all()
    plots = {plot.name: plot for section in sections(result) for plot in section.plots}
    for name in ("cohort-cases", "cohort-criterion", "cohort-1955", "cohort-1975", "lexis"):
        assert plots[name].draw().axes[0].has_data()
    lines = {line.get_label(): line.get_ydata() for line in plots["cohort-1965"].draw().axes[0].lines}
    assert list(lines) == ["Tikhonov", "Unregularised", "Simulated truth"]
    np.testing.assert_allclose(lines["Simulated truth"], simulate.michalski_infections()[0, 2:19], rtol=1e-4)


def test_every_baseline_has_cohorts_that_add_up(single):
    young = single.query("20 <= age <= 22 and year < 1988")
    names = "all,tikhonov:discrepancy,tikhonov:cross-validation,tikhonov:0.01"
    rows = hivbayes.analyse(
        "backcalc", young, start=1982, youngest=20, baseline_only=True, baselines=names
    ).estimates
    assert rows["method"].nunique() == 9
    rows = rows[rows["quantity"].isin(["infections", "cumulative_infections", "cases", "not_yet_ill"])]
    sums = rows.groupby([rows["group"] == "", "quantity", "method", "time"])["estimate"].sum()
    np.testing.assert_allclose(sums[False], sums[True], atol=1e-6)
