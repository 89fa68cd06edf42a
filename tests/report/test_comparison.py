import arviz_stats
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hivbayes
from hivbayes import InputError
from hivbayes.cli import main
from hivbayes.report import render_report
from hivbayes.report.loo import doubtful, leave_one_out


def exact_loo(counts, growth):
    """Each count's predictive law given the others is negative binomial."""
    shape = np.exp(growth * np.arange(len(counts)))
    others = 0.001 + shape.sum() - shape
    return stats.nbinom.logpmf(counts, 1 + counts.sum() - counts, others / (others + shape))


def test_loo_matches_the_closed_form(exact):
    score = leave_one_out(exact.fit().posterior)["cases"]
    np.testing.assert_allclose(score.elpd_i, exact_loo(exact.counts, 0.1), atol=0.03)
    assert doubtful(score) == 0


def test_loo_passes_over_cells_that_are_not_observed_and_flags_an_outlier(exact):
    tree = exact.fit([10, 12, 400]).posterior
    tree["log_likelihood"]["cases"][..., 0] = 0
    score = leave_one_out(tree)["cases"]
    assert score.n_data_points == 2
    assert score.pareto_k[1] > 0.7


def test_loo_is_that_of_arviz_and_survives_a_cell_that_no_parameter_moves(exact):
    tree = exact.fit().posterior
    wanted = arviz_stats.loo(tree, reff=1, pointwise=True)
    score = leave_one_out(tree)["cases"]
    assert (score.elpd, score.se, score.p) == pytest.approx((wanted.elpd, wanted.se, wanted.p))
    np.testing.assert_allclose(score.pareto_k, wanted.pareto_k)
    tree["log_likelihood"]["cases"][..., 0] = -2
    np.testing.assert_allclose(leave_one_out(tree)["cases"].elpd_i, [-2, *wanted.elpd_i[1:]])


def test_without_observations_there_is_no_loo_score(exact):
    result = exact.fit(prior=(1, 0.001))
    result.posterior["log_likelihood"]["cases"][...] = 0
    files = render_report(result)
    assert not [word for word in (b"LOO", b"Pareto", b"power-scaling") if word in files["report.html"]]
    assert hivbayes.compare([result, result]).loo.empty


def test_the_better_model_ranks_first_by_the_right_margin(exact):
    found = hivbayes.compare({"slow": exact.fit(growth=0.06), "true": exact.fit()})
    gaps = exact_loo(exact.counts, 0.06) - exact_loo(exact.counts, 0.1)
    assert list(found.loo["result"]) == ["true", "slow"]
    assert list(found.loo["elpd_difference"]) == pytest.approx([0, gaps.sum()], abs=0.3)
    assert found.loo["se_difference"][1] == pytest.approx(np.sqrt(len(gaps)) * gaps.std(), rel=0.05)
    assert "true predicts the data better than slow" in found.summary[1]


def test_a_small_difference_is_not_called_a_win(exact):
    assert "cannot tell" in hivbayes.compare([exact.fit(), exact.fit(growth=0.095)]).summary[1]


def test_only_results_with_the_same_observations_are_ranked(exact):
    results = {
        "a": exact.fit(),
        "b": exact.fit(growth=0.09),
        "other counts": exact.fit(exact.counts + 1),
        "other years": exact.fit(times=[str(2000 + i) for i in range(12)]),
        "classical": exact.fit(baseline_only=True),
    }
    found = hivbayes.compare(results)
    assert set(found.loo["result"]) == {"a", "b"}
    assert "No LOO ranking of other counts, other years, classical" in found.summary[-1]
    assert set(found.estimates["result"]) == set(results)


def test_runs_by_group_compare_in_total_or_in_one_group(exact):
    runs = [
        exact.by_group({"A": exact.fit(growth=g), "B": exact.fit(2 * exact.counts, g)}) for g in (0.1, 0.09)
    ]
    whole, part = hivbayes.compare(runs), hivbayes.compare(runs, group="A")
    assert whole.estimates["estimate"][0] == pytest.approx(3 * part.estimates["estimate"][0], rel=0.01)
    both = exact_loo(exact.counts, 0.1).sum() + exact_loo(2 * exact.counts, 0.1).sum()
    assert whole.loo["elpd"].max() == pytest.approx(both, abs=0.3)
    assert part.loo["elpd"].max() == pytest.approx(exact_loo(exact.counts, 0.1).sum(), abs=0.3)


def test_groups_without_a_total_are_all_kept(exact, tmp_path):
    run = exact.by_group({"A": exact.fit(baseline_only=True), "B": exact.fit(baseline_only=True)})
    assert set(hivbayes.compare([run, run], out=tmp_path).estimates["group"]) == {"A", "B"}


def test_unlike_periods_levels_and_failed_fits_are_warned_of(exact, tmp_path):
    quarters = [f"{1990 + i // 4}Q{i % 4 + 1}" for i in range(12)]
    results = {"years": exact.fit(stuck=True), "quarters": exact.fit(times=quarters, level=0.5)}
    warnings = " ".join(hivbayes.compare(results, out=tmp_path).warnings)
    for doubt in ("years failed a convergence check", "periods of different length", "different levels"):
        assert doubt in warnings


@pytest.fixture
def saved(exact, tmp_path):
    exact.fit().save(tmp_path / "x/run")
    exact.fit(growth=0.06).save(tmp_path / "y/run")
    return [str(tmp_path / "x/run"), str(tmp_path / "y/run")]


def test_the_command_writes_a_page_a_figure_and_tables(saved, tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["compare", *saved, "--out", str(out)]) == 0
    assert "x/run predicts the data better than y/run" in capsys.readouterr().out
    assert {path.name for path in out.glob("figures/*")} == {f"comparison.{e}" for e in ("pdf", "svg", "png")}
    assert "growth" in (out / "tables/table-3.csv").read_text()
    labels = ["--label", "=A", "--label", "<b>B"]
    assert (
        main(
            ["compare", *saved, *labels, "--quantity", "rate", "--figure-width", "single", "--out", str(out)]
        )
        == 0
    )
    assert list(pd.read_csv(out / "comparison.csv")["result"]) == ["'=A", "<b>B"]
    assert "&lt;b&gt;B" in (out / "report.html").read_text("utf-8")


def test_a_comparison_never_replaces_a_result(saved):
    with pytest.raises(InputError, match="holds a result"):
        hivbayes.compare(saved, out=saved[0])
    assert hivbayes.load(saved[0]).command == "exact"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--quantity", "deaths"], "Choose from"),
        (["--group", "Z"], "group 'Z'"),
        (["--label", "one"], "2 different"),
    ],
)
def test_bad_options_give_one_message(saved, tmp_path, capsys, flags, message):
    assert main(["compare", *saved, *flags, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
