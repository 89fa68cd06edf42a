"""What is read, refused and warned of. None of it needs sampling."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hivbayes
from hivbayes.backcalc.cautions import cut_short
from hivbayes.backcalc.delay import fit_delay
from hivbayes.backcalc.simulate import SHAPES, epidemic, simulate, simulate_cases, simulate_triangle
from hivbayes.results.laws import DEFAULT, parse_law
from hivbayes.tables import Period

COUNTS = [3, 9, 22, 41, 70, 95, 131, 150, 171, 180]


def series(counts=COUNTS, first=1983):
    return pd.DataFrame({"year": first + np.arange(len(counts)), "cases": counts})


def classical(cases, **options):
    return hivbayes.analyse("backcalc", cases, baseline_only=True, **options)


def warned(result, words):
    return any(words in text for text in result.warnings)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": 1986}, "cases before 1986"),
        ({"start": 1995}, "too few counts"),
        ({"end": 1970}, "before the first period"),
        ({"end": 1984}, "At least 3"),
        ({"end": "1990Q2"}, "falls within the period 1990"),
        ({"start": 1990, "end": 1985}, "is after --end"),
        ({"p": 0.5}, "--p"),
        ({"p": 3, "prior": "first-differences"}, "--p belongs"),
        ({"detection": 1.2}, "probability"),
        ({"mortality": "nowhere.csv"}, "neither a number nor a file"),
        ({"treatment": "1987=2"}, "between 0.01 and 1"),
        ({"incubation": "weibull:shape=2"}, "weibull:shape=N,scale=N"),
        ({"incubation": "weibull:shape=2,scale=-1"}, "positive"),
        ({"delay_trend": True}, "needs a reporting triangle"),
        ({"smoothing": float("nan")}, "--smoothing"),
    ],
)
def test_impossible_options_name_their_cause(options, cause):
    with pytest.raises(hivbayes.InputError, match=cause):
        classical(series(), **options)


def test_the_lead_in_is_reported_and_grows_with_the_first_counts():
    young, old = classical(series()), classical(series([500, 510, 490, 505, 495, 500]))
    assert 1975 <= int(young.options["start"]) <= 1980
    assert int(old.options["start"]) <= 1966
    assert f"begin in {young.options['start']}" in young.methods


@settings(max_examples=10)
@given(st.permutations(range(len(COUNTS))))
def test_the_order_of_rows_does_not_matter(order):
    pd.testing.assert_frame_equal(classical(series().iloc[order]).estimates, classical(series()).estimates)


def test_a_detection_table_undoes_a_change_in_reporting(tmp_path):
    truth, law = np.full(14, 1000.0), "exponential:mean=10"
    exact = 1000 * (1 - np.exp(-np.arange(14) / 10) * 10 * (1 - np.exp(-0.1)))
    (tmp_path / "rates.csv").write_text("year,detection\n1985,0.4\n1990,1\n")
    counts = series(exact * np.where(np.arange(14) < 10, 0.4, 1), 1980)
    result = classical(counts, start=1980, incubation=law, detection=tmp_path / "rates.csv")
    assert result.select("infections", "tikhonov")["estimate"].tolist() == pytest.approx(truth, rel=1e-3)
    assert [file.name for file in result.inputs][1:] == ["rates.csv"]


def test_warnings_of_treatment_jumps_and_a_short_tail():
    assert warned(classical(series(first=1990)), "1996")
    assert not warned(classical(series(first=1987)), "1996")
    assert not warned(classical(series(first=1990), treatment="1996=0.3"), "run past 1996")
    assert warned(classical(series([1000, 1100, 1200, 2600, 2700, 2800])), "jump in 1986")
    assert warned(classical(series([*COUNTS, 60])), "--end 1992")


def test_the_usa_and_uk_tails_are_cut_short(reference):
    usa = reference / "aids-series/usa_quarterly_1982_1990.csv"
    assert warned(classical(usa, start=1977), "cut short")
    assert not warned(classical(usa, start=1977, end="1987Q2"), "cut short")
    assert warned(classical(reference / "aids-series/uk_monthly_1982_1986.csv"), "cut short")
    assert not warned(classical(reference / "aids-series/belgium_yearly_1981_1993.csv"), "cut short")


@pytest.mark.parametrize("frequency", [1, 4])
def test_whole_series_are_seldom_called_short_and_halved_ends_mostly_are(frequency):
    random, law, first = np.random.default_rng(1), parse_law(DEFAULT), Period(1, 1970).first(frequency)
    truths = [epidemic(shape, 22 * frequency, total) for shape in SHAPES for total in (1e4, 1e5)] * 4
    series = [simulate_cases(truth, law, first, random)["cases"].to_numpy() for truth in truths]
    assert np.mean([cut_short(counts, frequency) > 0 for counts in series]) < 0.05
    assert np.mean([cut_short(np.append(c[:-1], c[-1] // 2), frequency) > 0 for c in series]) > 0.8


def test_delay_without_a_trend_is_the_chain_ladder():
    counts = np.array([[50, 30, 20], [60, 40, np.nan], [70, np.nan, np.nan]])
    within_two = 80 / 100
    within_one = within_two * (50 + 60) / (80 + 100)
    assert fit_delay(counts, np.zeros((3, 3))).base.cumsum() == pytest.approx([within_one, within_two, 1])


def test_a_changing_delay_is_warned_of(root):
    random = np.random.default_rng(1)
    steady = simulate_triangle(series(10 * np.array(COUNTS)), np.array([0.5, 0.3, 0.2]), random)
    assert not warned(classical(steady), "--delay-trend")
    assert warned(classical(root / "data/england_wales_delay_triangle.csv"), "delay has shortened")


def test_incomplete_cells_count_for_nothing():
    triangle = simulate_triangle(series(), np.array([0.5, 0.3, 0.2]), np.random.default_rng(1))
    altered = triangle.assign(cases=triangle["cases"] + 5 * triangle["incomplete"])
    pd.testing.assert_frame_equal(classical(triangle).estimates, classical(altered).estimates)
    assert warned(classical(triangle.drop(columns="incomplete")), "No cell of the triangle is incomplete")


def test_side_tables_may_be_data_frames(tmp_path):
    cases = pd.DataFrame({"year": range(1985, 1991), "cases": [12, 25, 47, 80, 121, 160]})
    detection = pd.DataFrame({"year": [1985, 1988], "detection": [0.5, 0.9]})
    detection.to_csv(tmp_path / "detection.csv", index=False)
    frame, file, neither = (
        hivbayes.analyse("backcalc", cases, detection=given, baseline_only=True)
        for given in (detection, tmp_path / "detection.csv", 1)
    )
    pd.testing.assert_frame_equal(frame.estimates, file.estimates)
    assert not frame.estimates.equals(neither.estimates)
    assert frame.options["detection"] == "DataFrame" and len(frame.inputs) == 2
    with pytest.raises(hivbayes.InputError, match="--truth needs a column age"):
        hivbayes.analyse("backcalc", cases, truth=detection, baseline_only=True)


def test_a_triangle_without_rows_for_its_zeros_is_read_as_one_with_them(root):
    whole, sparse = (
        hivbayes.analyse(
            "backcalc", root / f"tests/backcalc/faults/triangle_{kind}_zeros.csv", baseline_only=True
        )
        for kind in ("with", "without")
    )
    pd.testing.assert_frame_equal(sparse.tables["counts"], whole.tables["counts"])
    pd.testing.assert_frame_equal(sparse.estimates, whole.estimates)
    assert [any("taken as zero" in text for text in fit.warnings) for fit in (whole, sparse)] == [False, True]


def test_an_absent_cell_among_large_counts_stays_missing_unless_it_is_said_to_be_zero():
    triangle = simulate([9000] * 9, start=1980, delay_shares=[0.6, 0.3, 0.1]).query(
        "year > 1982 and not incomplete"
    )
    gap = triangle.query("year != 1985 or delay_months != 12")
    missing, zero = (
        hivbayes.analyse("backcalc", gap, absent=absent, baseline_only=True).tables["counts"]["share"]
        for absent in ("missing", "zero")
    )
    assert missing.tolist() == pytest.approx([1, 1, 0.7, 1, 0.9, 0.6], abs=0.03)
    assert (zero > 0.999).tolist() == [True] * 4 + [False] * 2


@pytest.mark.parametrize(("since", "late"), [(1981, False), (1990, True)])
def test_a_lead_in_that_rests_on_the_prior_is_marked(reference, since, late):
    cases = pd.read_csv(reference / "aids-series/belgium_yearly_1981_1993.csv").query("year >= @since")
    result = hivbayes.analyse("backcalc", cases, baseline_only=True)
    assert any("lead-in" in text and "rests on the prior" in text for text in result.warnings) == late
    spans = [patch for patch in result.plot().axes[0].patches if patch.get_label().startswith("Lead-in")]
    assert [span.get_x() + span.get_width() for span in spans] == [pytest.approx(1990)] * late
