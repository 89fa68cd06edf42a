import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hivbayes
from hivbayes import InputError
from hivbayes.national.delphi.baseline import kendall_w, weighted_quantiles
from hivbayes.national.delphi.simulate import simulate

ANSWERS = {
    "PWID size": [1100, 1900, 2400, 3100, 4200, 2050],
    "PWID prevalence_pct": [11, 14, 19, 22, 26, 17],
    "growth": [-3.1, 0.4, 1.2, 2.5, 4.4, 1.9],
    "rare_pct": [0, 0, 0.1, 0.2, 0.5, 0.1],
    "agreed": [20, 20, 20, 20, 20, 20],
}
PANEL = pd.DataFrame(
    [(f"E{n}", item, value) for item, values in ANSWERS.items() for n, value in enumerate(values)],
    columns=["expert", "item", "estimate"],
)
ONE = PANEL[PANEL["item"] == "PWID size"]
WORKBOOK = ["group", "size_low", "size_high", "prevalence_low_pct", "prevalence_high_pct"]
values_and_weights = st.lists(st.tuples(st.integers(-50, 50), st.floats(0.01, 1)), min_size=1, max_size=12)


def run(table, **options):
    return hivbayes.analyse("delphi", table, jobs=1, **options)


def row(result, item, method="posterior", quantity="opinion"):
    return result.select(quantity, method, item).iloc[0].to_numpy()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("delphi")
    run(PANEL, draws=4000, out=folder)
    return folder


@pytest.fixture(scope="module")
def pooled(saved):
    return hivbayes.load(saved)


def test_quartiles_and_mean_worked_by_hand():
    # Sorted: 1100 1900 2050 2400 3100 4200. The quartiles lie at the places 2.25, 3.5 and 4.75.
    result = run(ONE, baseline_only=True)
    assert row(result, "PWID size", "median") == pytest.approx([2225, 1937.5, 2925])
    assert row(result, "PWID size", "mean")[0] == pytest.approx(14750 / 6)


def test_weights_worked_by_hand():
    table = pd.DataFrame(
        [
            *[(1, "A", 10, 1.0, 0.8), (1, "B", 50, 0.7, 0.5), (1, "D", 70, 0.5, 0.5)],
            *[(2, "A", 10, None, None), (2, "B", 20, 0.7, 0.5), (2, "C", 40, 0.4, 0.8)],
        ],
        columns=["round", "expert", "estimate", "judgement", "familiarity"],
    ).assign(item="x")
    # Authority is 0.9, 0.6 and 0.6, and C answered one round of two.
    means = {"both": 33 / 1.8, "authority": 45 / 2.1, "response": 50 / 2.5, "equal": 70 / 3}
    for weights, mean in means.items():
        assert row(run(table, weights=weights, baseline_only=True), "x", "mean")[0] == pytest.approx(mean)
    result = run(table, baseline_only=True)
    # Shares 1/2, 1/3, 1/6: the median's window is 7/18 wide about 1/2, half on 10 and half on 20.
    assert row(result, "x", "median")[0] == pytest.approx(15)
    assert result.tables["rounds"].iloc[1].tolist() == pytest.approx([2, 3, 75, 0.7])
    assert row(run(table, round=1, weights="equal", baseline_only=True), "x", "median")[0] == pytest.approx(
        50
    )


@given(values_and_weights)
def test_weighted_quartiles_are_ordered_symmetric_and_usual_under_equal_weights(pairs):
    values, weights = np.array(pairs).T
    quartiles = [0.25, 0.5, 0.75]
    found = weighted_quantiles(values, weights, quartiles)
    assert (np.diff([values.min(), *found, values.max()]) >= -1e-9).all()
    assert weighted_quantiles(-values, weights, quartiles)[::-1] == pytest.approx(-found, abs=1e-9)
    equal = weighted_quantiles(values, np.ones_like(values), quartiles)
    assert equal == pytest.approx(np.quantile(values, quartiles), abs=1e-9)


def test_kendall_w_by_hand_and_against_friedman():
    # Rank sums 4, 6 and 8, so S = 8 and W = 12 x 8 / (9 x 24).
    assert kendall_w(pd.DataFrame([[1, 2, 3], [1, 3, 2], [2, 1, 3]]))[0] == pytest.approx(4 / 9)
    tied = np.random.default_rng(1).integers(1, 5, (7, 5))
    statistic, p = stats.friedmanchisquare(*tied.T)
    assert kendall_w(pd.DataFrame(tied)) == pytest.approx((statistic / (7 * 4), p))


def test_sizes_are_not_ranked_against_percentages(pooled):
    assert pooled.tables["agreement"][["kind", "items"]].to_numpy().tolist() == [["numbers", 3]]


@pytest.mark.parametrize(
    ("item", "scale"),
    [("PWID size", np.log), ("PWID prevalence_pct", lambda x: np.log(x / (100 - x))), ("growth", np.asarray)],
)
def test_the_posterior_is_students_t(pooled, item, scale):
    answers = scale(np.array(ANSWERS[item], dtype=float))
    centre, spread = answers.mean(), answers.std(ddof=1)
    for quantity, factor in (("consensus", 1 / 6), ("opinion", 1 + 1 / 6)):
        found = (scale(row(pooled, item, quantity=quantity)) - centre) / (spread * factor**0.5)
        assert found == pytest.approx(stats.t.ppf([0.5, 0.025, 0.975], 5), abs=0.2)
    assert pooled.converged


def test_zeros_and_unanimity_give_sound_intervals(pooled):
    assert 0 <= row(pooled, "rare_pct")[1] < 0.1 < 0.5 < row(pooled, "rare_pct")[2] < 3
    assert 15 < row(pooled, "agreed")[1] < 19 < 21 < row(pooled, "agreed")[2] < 26
    assert any("same answer to agreed" in text for text in pooled.warnings)


def test_weights_move_the_centre_and_own_ranges_widen_the_opinion_alone():
    scores = np.array([1, 0.2, 0.2, 0.2, 0.2, 0.2])
    weighted = ONE.assign(familiarity=scores)
    plain, ranged = run(weighted), run(weighted.assign(low=ONE["estimate"] / 4, high=ONE["estimate"] * 4))
    centre = np.exp(np.average(np.log(ONE["estimate"]), weights=scores))
    assert row(plain, "PWID size", quantity="consensus")[0] == pytest.approx(centre, rel=0.02)
    np.testing.assert_allclose(plain.draws("consensus"), ranged.draws("consensus"))
    added = np.log(ranged.draws("opinion")).var() - np.log(plain.draws("opinion")).var()
    assert added == pytest.approx((np.log(4) / 1.645) ** 2, rel=0.15)


def test_the_consensus_of_independent_experts_covers_the_truth():
    table = simulate({f"item {n}": 5000 for n in range(60)}, np.random.default_rng(1), experts=8, rounds=1)
    rows = run(table, weights="equal", draws=300, tune=300, retries=0).estimates
    rows = rows[rows["quantity"] == "consensus"]
    assert ((rows["lower"] < 5000) & (rows["upper"] > 5000)).mean() >= 0.87
    assert (rows["upper"] / rows["lower"]).median() < 2.5


def test_conformity_and_dropout_are_flagged():
    table = simulate({"x": 5000}, np.random.default_rng(1), pull=0.7)
    warnings = " ".join(
        run(table[(table["round"] < 3) | (table["expert"] < "E08")], baseline_only=True).warnings
    )
    assert "compare with --round 1" in warnings and "Only 58% of the experts" in warnings


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (ONE.head(2), {}, "2 answers .* needs 3"),
        (ONE.assign(expert="A"), {}, "both have expert A"),
        (ONE.assign(item="share %"), {}, "above 100"),
        (ONE.assign(low=2000, high=5000), {}, "row 2.*outside its own"),
        (ONE.assign(low=0), {}, "both low and high"),
        (ONE.assign(judgement=[1, 1, 1, 1, 1, None]), {}, "row 7.*no score"),
        (ONE.assign(familiarity=4), {}, "familiarity"),
        (ONE, {"round": 2}, "no round 2"),
    ],
)
def test_bad_answers_are_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        run(table, baseline_only=True, **options)


def workbook(saved, *cells, **options):
    return hivbayes.analyse("workbook", pd.DataFrame([cells], columns=WORKBOOK), opinion=saved, **options)


def test_the_workbook_fills_a_blank_range_with_the_opinion(saved, pooled):
    result = workbook(pooled, "PWID", None, None, 10, 10, draws=5000)
    assert row(result, "PWID", quantity="living_with_hiv")[1:] == pytest.approx(
        row(pooled, "PWID size")[1:] / 10, rel=0.04
    )
    assert row(result, "PWID", "workbook", "living_with_hiv")[1:] == pytest.approx([193.75, 292.5])
    assert len(result.inputs) == 2 and any("not used: growth" in text for text in result.warnings)


def test_the_workbook_updates_the_opinion_with_a_range(saved, pooled):
    roots = np.sqrt([row(pooled, "PWID size")[1:], [3000, 8000]])
    precisions = (3.92 / np.diff(roots).ravel()) ** 2
    centre, spread = np.average(roots.mean(axis=1), weights=precisions), precisions.sum() ** -0.5
    found = row(workbook(saved, "PWID", 3000, 8000, 10, 10, draws=5000), "PWID", quantity="living_with_hiv")
    assert 10 * found == pytest.approx((centre + spread * np.array([0, -1.96, 1.96])) ** 2, rel=0.02)
    assert any("disagree on size" in text for text in workbook(saved, "PWID", 3e4, 4e4, 10, 20).warnings)


def test_the_workbook_refuses_an_opinion_that_does_not_fit(saved, tmp_path):
    with pytest.raises(InputError, match="no item 'FSW size'"):
        workbook(saved, "FSW", None, None, 1, 2)
    with pytest.raises(InputError, match="no item of the Delphi result"):
        workbook(saved, "FSW", 1, 2, 1, 2)
    with pytest.raises(InputError, match="more than the population"):
        workbook(saved, "PWID", None, None, 1, 2, population=1000)
    run(ONE, baseline_only=True).save(tmp_path)
    with pytest.raises(InputError, match="holds no pooled opinion"):
        workbook(tmp_path, "PWID", 1, 2, 1, 2)
