"""Reporting delay, and the people living with a diagnosis."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hivbayes import InputError, analyse
from hivbayes.diagnoses import cascade
from hivbayes.diagnoses.cautions import assumption_cautions
from hivbayes.diagnoses.equations import solve_yearly
from hivbayes.diagnoses.observations import observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.outputs import quantities
from hivbayes.diagnoses.reporting import delay_law


def known_on(closed, seed=1, mean_days=200, size=40_000):
    """Diagnoses at an even pace from 2010 on, with exponential delays."""
    random = np.random.default_rng(seed)
    diagnosed = pd.Timestamp("2010") + pd.to_timedelta(random.integers(0, 4017, size), "D")
    notified = diagnosed + pd.to_timedelta(random.exponential(mean_days, size).round(), "D")
    table = pd.DataFrame({"diagnosis_date": diagnosed, "notification_date": notified})[notified <= closed]
    return table.astype(str)


@pytest.mark.parametrize(("closed", "days_after"), [("2019-12-31", 0), ("2020-02-10", 41)])
@pytest.mark.parametrize("digits", [10, 7, 4], ids=["days", "months", "years"])
def test_the_share_reported_is_that_of_the_law(prepared, closed, days_after, digits):
    table = known_on(closed)
    table["diagnosis_date"] = table["diagnosis_date"].str[:digits]
    share = prepared(table, delay=3, end=2019).reporting.share
    expected = 1 - np.exp(-(days_after + np.arange(730).reshape(2, -1) + 0.5) / 200).mean(axis=1)
    assert share[[2019, 2018]].tolist() == pytest.approx(expected, abs=0.015)


def test_a_year_whose_last_weeks_are_empty_for_late_reports_is_whole(prepared):
    table = known_on("2019-12-31")
    slow = table[pd.to_datetime(table["notification_date"]) - pd.to_datetime(table["diagnosis_date"]) > "45D"]
    assert prepared(slow, delay=3).last_whole == 2019
    assert prepared(table[table["diagnosis_date"] < "2019-11"], delay=3).last_whole == 2018


def test_a_mistyped_notification_does_not_close_the_register(prepared):
    table = known_on("2019-12-31")
    share = prepared(table, delay=3).reporting.share[2019]
    table.iloc[0, 1] = "2024-05-05"
    data = prepared(table, delay=3)
    assert data.reporting.share[2019] == pytest.approx(share, abs=0.002) and "row 2" in data.warnings[0]


def test_the_delay_law_is_hivplatforms(reference):
    rows = pd.read_csv(reference / "surveillance" / "tessy_dummy_delay_triangle.csv")
    diagnosed = np.repeat(pd.PeriodIndex(rows["quarter"], freq="Q").asi8, rows["hiv"])
    notified = diagnosed + np.repeat(rows["delay_quarters"].to_numpy(), rows["hiv"])
    shares = np.exp(delay_law(diagnosed, notified, notified.max(), window=999)[0])
    assert shares[[0, 1, 2, 4, 8, 12]] == pytest.approx([0.26, 0.57, 0.74, 0.86, 0.93, 0.95], abs=0.006)


def steady(data):
    rates = np.full((len(data.years), 4), 0.3)
    return solve_yearly(np.full(len(data.years), 900.0), rates), rates


def test_a_stated_share_scales_the_expected_counts_and_the_living(prepared, table):
    whole, last = prepared(table), table["year"] == 2023
    table.loc[last, table.columns.drop(["year", "deaths"])] *= 0.8
    table["reported_share"] = np.where(last, 0.8, np.nan)
    short, course = prepared(table), steady(whole)[0]
    cells = observe(short)
    scale = np.where(short.years[cells.year] == 2023, 0.8, 1)
    np.testing.assert_allclose(cells.means(course), scale * observe(whole).means(course))
    np.testing.assert_allclose(short.complete, whole.complete)
    assert (prepared(table, reporting_delay=False).reporting.share == 1).all()
    table["reported_share"] = table["reported_share"].shift(-1)
    with pytest.raises(InputError, match="blank, though an earlier year"):
        prepared(table)


def drawn(data, options, infections=None):
    """The quantities of one chain of 2,000 draws."""
    scale = np.linspace(0.01, 1, 2000)[None, :, None]
    rates = np.broadcast_to(steady(data)[1], (1, 2000, len(data.years), 4))
    course = solve_yearly(
        scale * (np.full(len(data.years), 900) if infections is None else infections), rates
    )
    return quantities(course, rates, data, options, mortality_errors=np.ones((1, 2000, 2)))


def test_a_decline_with_no_word_on_late_reports_has_a_caution(prepared, table):
    table.loc[table["year"] == 2022, "hiv"] = table["hiv"].iloc[-1] + 10
    for given, warned in ((table, True), (table.assign(reported_share=1), False)):
        data, options = prepared(given), DiagnosesOptions()
        found = drawn(data, options, np.linspace(900, 300, len(data.years)))
        assert any("still coming in" in text for text in assumption_cautions(data, options, found)) == warned


def test_the_cascade_follows_its_definitions(prepared, table):
    table = table.assign(previously_diagnosed=30, emigrated=10)
    table.loc[table["year"] == 2023, ["on_art", "suppressed"]] = 12_000, 11_400
    data = prepared(table)
    found = drawn(data, DiagnosesOptions(), np.where(data.years > 2010, 600, 900))
    last, living = found.sel(time="2023"), table.eval("hiv + 30 - 10 - deaths").sum()
    first = 100 * living / (living + last["undiagnosed"])
    np.testing.assert_allclose(last["living_diagnosed"], living)
    xr.testing.assert_allclose(last["diagnosed_pct"], first)
    np.testing.assert_allclose(last["infections_fall_pct"], 100 / 3)
    assert last["on_art_pct"].median() == pytest.approx(100 * 12_000 / living, abs=0.05)
    assert last["suppressed_pct"].std() == pytest.approx(100 * (0.95 * 0.05 / 12_000) ** 0.5, rel=0.05)
    chance = cascade.chance_of_first_target(found)["estimate"].iloc[-1]
    assert 0 < chance < 1 and chance == (first >= 95).mean()


def test_a_count_of_the_living_takes_the_place_of_the_sum_and_bounds_the_treated(prepared, table):
    table.loc[table["year"] == 2022, "living_diagnosed"] = 9000
    living = drawn(prepared(table), DiagnosesOptions())["living_diagnosed"][0, 0, -2:]
    assert living.to_numpy() == pytest.approx([9000, 9000 + table.eval("hiv - deaths").iloc[-1]])
    with pytest.raises(InputError, match="in 2022, `on_art` is 9100, more than the 9000"):
        prepared(table.assign(on_art=table["living_diagnosed"] + 100))


def test_a_list_takes_its_year_end_counts_from_a_second_file(register, prepared, table, tmp_path):
    (path := tmp_path / "care.csv").write_text("year,on_art,suppressed\n2022,7000,6500\n2023,7200,\n")
    counts = prepared(register.table, cascade=path).counts
    assert counts["on_art"].dropna().to_dict() == {2022: 7000, 2023: 7200}
    assert counts["suppressed"].dropna().to_dict() == {2022: 6500}
    with pytest.raises(InputError, match="Put its columns in this table"):
        prepared(table, cascade=path)
    with pytest.raises(InputError, match="Leave out --by"):
        analyse("diagnoses", register.table, cascade=path, by="born", baseline_only=True)


def test_australia_with_its_arrivals_and_emigrants_has_the_published_living(prepared, reference):
    counts, arrived, tool = (
        pd.read_csv(reference / "surveillance" / f"australia_{name}.csv")
        for name in ("1980_2022", "previously_diagnosed_abroad", "ecdc_tool_results")
    )
    data = prepared(counts.merge(arrived).merge(tool[["year", "emigrants"]]))
    assert drawn(data, DiagnosesOptions())["living_diagnosed"][0, 0, -1] == pytest.approx(26_849, rel=0.03)


def test_a_result_names_the_parts_that_it_used(register):
    result = analyse("diagnoses", register.table, baseline_only=True)
    assert result.details["parts"] == ["reporting delay", "earlier diagnoses", "emigrants", "ages"]
    cited = {entry.split()[0] for entry in result.references}
    assert {"Lagakos", "Glaubius"} <= cited and "Fellows" not in cited
    last = result.tables["ecdc_results"].iloc[-1]
    assert (
        last["N_HIV_Obs_M"] == pytest.approx(last["N_HIV_D"], rel=0.1)
        and last["N_HIV_M"] > 1.1 * last["N_HIV_D"]
    )
    assert any("include those acquired before arrival" in warning for warning in result.warnings)
