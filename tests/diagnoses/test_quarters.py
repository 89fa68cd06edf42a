"""A last part-year, and dips of one quarter. The counts by quarter come from SciPy's solver."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import odeint
from scipy.special import expit

from hivbayes import InputError, analyse
from hivbayes.diagnoses.data import read
from hivbayes.diagnoses.effects import ARRAYS
from hivbayes.diagnoses.expectation import Parts
from hivbayes.diagnoses.fit import plan
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.stages import BANDS, FIRST_BAND, LEAVING_PRIMARY, NATURAL_HISTORY, PROGRESSION
from hivbayes.sampling import sample_prior

RATES, DEPTH = np.array([0.25, 0.27, 0.3, 0.45]), 0.3


def expected(dip=1.0):
    """Mean counts for 1990-2023, with 2,000 infections a year and testing times `dip` in 2018Q2."""

    def slopes(y, t, rates):
        onward = PROGRESSION * y[1:5]
        waiting = FIRST_BAND * LEAVING_PRIMARY * y[0] + np.append(0, onward[:-1]) - onward - rates * y[1:5]
        return [
            2000 * expit(t - 1994) - LEAVING_PRIMARY * y[0],
            *waiting,
            *rates * y[1:5],
            0.958 * onward[-1],
        ]

    state, rows = np.zeros(5), []
    for start in np.arange(1990, 2024, 0.25):
        rates = RATES * (dip if start == 2018.25 else 1)
        state, found = np.split(odeint(slopes, [*state, *5 * [0]], [start, start + 0.25], (rates,))[-1], 2)
        rows.append([int(start), int(start % 1 * 4) + 1, found.sum(), *found])
    return pd.DataFrame(rows, columns=["year", "quarter", "hiv", *BANDS, "hiv_with_aids"])


def drawn(means):
    parts = pd.DataFrame(np.random.default_rng(1).poisson(means.iloc[:, 3:]), columns=means.columns[3:])
    return means.assign(**parts, hiv=parts.sum(axis=1))


@pytest.fixture(scope="module")
def steady():
    return expected()


@pytest.fixture(scope="module")
def dipping():
    return expected(DEPTH)


def listed(last, size=12_000):
    days = pd.Timestamp("2012") + pd.to_timedelta(np.random.default_rng(1).integers(0, 3653, size), "D")
    return pd.DataFrame({"diagnosis_date": days[days <= last].astype(str)})


@pytest.mark.parametrize("covered", [1, 2, 3])
def test_a_part_year_has_the_share_of_its_season_by_quarters_and_by_months(prepared, steady, covered):
    seasons = np.array([1.2, 1, 0.95, 0.85])
    table = steady.assign(**steady.iloc[:, 2:].mul(np.tile(seasons, 34), axis=0)).iloc[: covered - 4]
    data = prepared(table)
    assert (data.last_whole, str(data.part_year.last)) == (2022, f"2023Q{covered}")
    assert data.reporting.share[2023] == pytest.approx(seasons[:covered].sum() / 4, rel=0.005)
    assert data.counts.loc[2023, "hiv"] == pytest.approx(table["hiv"].iloc[-covered:].sum())
    months = pd.concat(
        (table / 3).assign(year=table["year"], month=3 * table["quarter"] - back) for back in range(3)
    ).drop(columns="quarter")
    stray = months.iloc[[-1]].assign(month=3 * covered + 1)
    pd.testing.assert_frame_equal(prepared(pd.concat([months, stray])).counts, data.counts)
    for without in ({"part_year": False}, {"end": 2022}):
        pd.testing.assert_frame_equal(prepared(table, **without).counts, data.counts.loc[:2022])


@pytest.mark.parametrize(
    ("last", "quarter"),
    [("2021-02-20", None), ("2021-03-29", 1), ("2021-06-10", 1), ("2021-06-30", 2), ("2021-11-15", 3)],
)
def test_a_list_keeps_its_whole_quarters(prepared, last, quarter):
    table = listed(last)
    data, records = prepared(table, delay=3), read(table, DiagnosesOptions())
    assert records.frame["year"].max() == data.last_whole == 2020
    assert any("2021 is not a whole year" in note for note in records.notes) == (quarter is None)
    if quarter:
        within = table["diagnosis_date"].between("2021", f"2021-{3 * quarter + 1:02}")
        assert data.counts.loc[2021, "hiv"] == within.sum()
        assert data.reporting.share[2021] == pytest.approx(quarter / 4, abs=0.02)


def test_late_reports_thin_a_part_year_and_without_their_dates_it_is_left_out(prepared):
    table = listed("2019-06-30", 60_000)
    delays = pd.to_timedelta(np.random.default_rng(2).exponential(100, len(table)).round(), "D")
    table["notification_date"] = (pd.to_datetime(table["diagnosis_date"]) + delays).astype(str)
    table = table[table["notification_date"] < "2019-07"]
    share = (1 - np.exp(-(np.arange(181) + 0.5) / 100)).sum() / 365
    data = prepared(table, delay=3)
    assert data.reporting.share[2019] == pytest.approx(share, abs=0.01)
    stalled = table[(table["diagnosis_date"] < "2019") | (table.index % 4 == 0)]
    assert [prepared(stalled, delay=3, dips=dips).years[-1] for dips in ("none", 2019)] == [2018, 2019]
    blind = prepared(table[["diagnosis_date"]], delay=3)
    assert blind.years[-1] == 2018 and "is left out" in blind.warnings[0]


def test_a_part_year_may_have_its_diagnoses_with_aids_apart(prepared, steady):
    table = steady.iloc[:-2]
    apart = table[["year", "quarter"]].assign(
        hiv=table["hiv"] - table["hiv_with_aids"], aids=table["hiv_with_aids"]
    )
    data = prepared(apart, hiv_excludes_aids=True)
    assert data.counts.loc[2023, "hiv"] == pytest.approx(table["hiv"].iloc[-2:].sum())
    assert not [warning for warning in data.warnings if "not used" in warning]


def test_stated_shares_of_quarters_count_in_a_part_year(prepared, steady):
    table = steady.iloc[:-2].assign(reported_share=[*132 * [1], 0.8, 0.4])
    table.iloc[:, 2:-1] = table.iloc[:, 2:-1].mul(table["reported_share"], axis=0)
    assert prepared(table).reporting.share[2023] == pytest.approx((0.8 + 0.4) / 4, abs=0.002)


def test_a_part_year_informs_the_fit_and_its_quantities_stay_yearly(steady, normal_draws):
    table = steady.iloc[:-2]
    kept, dropped = normal_draws(table, dips="none"), normal_draws(table, dips="none", part_year=False)
    for name in ("infections", "diagnoses"):
        assert float(kept[name].sel(time="2023").median()) == pytest.approx(2000, rel=0.03)
    assert (
        np.log(kept["infections"].sel(time="2021")).std()
        < np.log(dropped["infections"].sel(time="2021")).std()
    )
    assert kept["living_with_hiv"].dropna("time")["time"][-1] == "2022"


def test_the_summary_and_the_report_end_with_the_last_whole_year(register, tmp_path):
    table = register.table[register.table["notification_date"] < "2023-07"]
    result = analyse("diagnoses", table, baseline_only=True, out=tmp_path)
    assert result.summary[0].startswith("Infections in 2022") and "a part-year" in result.details["parts"]
    assert result.select("infections", "mle").index[-1] == "2023"
    assert result.select("diagnosed_pct", "mle").index[-1] == "2022"
    assert "only to the end of 2023Q2" in (tmp_path / "report.html").read_text("utf-8")


def test_the_yearly_model_gives_the_counts_of_a_dip_in_one_quarter(prepared, dipping):
    options = DiagnosesOptions(dips="2018Q2")
    parts = Parts(prepared(dipping, dips="2018Q2", start=1990), options)
    effects = {"dip_effects": np.array([np.log(DEPTH), 0])}
    rates = parts.with_dips(np.tile(RATES, (34, 1)), effects, ARRAYS)
    infections = 2000 * expit(parts.data.years + 0.5 - 1994)
    means = parts.expect(infections, rates, np.append(NATURAL_HISTORY, 1), effects).means
    later = parts.cells.year > 20
    np.testing.assert_allclose(means["counts"][later], parts.cells.counts[later], rtol=0.015)
    np.testing.assert_allclose(means["quarters"], dipping.query("year == 2018")["hiv"], rtol=0.015)


def test_the_depth_of_a_dip_is_recovered_and_not_taken_for_fewer_infections(dipping, normal_draws):
    found = normal_draws(drawn(dipping), dips="2018Q2")
    lower, upper = found["dip_ratio"].sel(dip_time="2018Q2").mean("band").quantile([0.025, 0.975])
    assert lower < DEPTH < upper < 0.6
    np.testing.assert_allclose(found["infections"].median(["chain", "draw"])[-9:-3], 2000, rtol=0.06)
    delay = found["years_to_diagnosis"].median(["chain", "draw"])  # testing was as usual on 1 January
    assert float(delay.sel(time="2018")) == pytest.approx(float(delay.sel(time="2017")), rel=0.05)


def test_the_model_with_both_can_be_drawn_from(dipping):
    options = DiagnosesOptions(dips="2018 Q2,2021,2023Q1", chains=2, draws=10)
    tree = sample_prior(plan(read(dipping.iloc[:-2], options), options), options)
    assert tree["prior"]["dip_ratio"]["dip_time"].values.tolist() == ["2018Q2"]
    assert {"dip 2021", "dip 2023"} <= set(tree["prior"]["testing_effect"].values)
    np.testing.assert_allclose(tree["observed_data"]["quarters"], dipping.query("year == 2018")["hiv"])


def test_a_dip_of_a_quarter_needs_counts_by_quarter(prepared, table):
    with pytest.raises(InputError, match="needs the diagnoses of 2020 by quarter"):
        prepared(table, dips="2020Q2")
    for text in ("2020-04", "spring"):
        with pytest.raises(InputError, match="years or quarters"):
            prepared(table, dips=text)
