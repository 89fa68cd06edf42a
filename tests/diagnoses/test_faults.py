"""Tables that are easily misread, or that lead to a false claim."""

import numpy as np
import pandas as pd
import pytest

from hivbayes import InputError, analyse
from hivbayes.diagnoses.data import read
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.outputs import diagnosed_alive


def classical(source, **options):
    return analyse("diagnoses", source, baseline_only=True, **options)


def test_a_table_of_the_uks_kind_is_read_by_a_switch_that_a_warning_names(reference):
    path = reference / "surveillance" / "uk_style.csv"
    assert any("--hiv-excludes-aids" in warning for warning in classical(path).warnings)
    undiagnosed = classical(path, hiv_excludes_aids=True).select("undiagnosed", "mle")["estimate"]
    assert undiagnosed.iloc[-1] == pytest.approx(4470, rel=0.02)


def test_diagnoses_without_aids_and_with_it_are_added(prepared, table):
    whole = table.drop(columns="aids")
    apart = whole.assign(hiv=whole.eval("hiv - hiv_with_aids")).rename(columns={"hiv_with_aids": "aids"})
    pd.testing.assert_frame_equal(prepared(apart, hiv_excludes_aids=True).counts, prepared(whole).counts)
    with pytest.raises(InputError, match="needs a column `aids`"):
        prepared(whole, hiv_excludes_aids=True)


def test_mortality_falls_when_aids_cases_stop_being_fitted(prepared, table):
    data, options = prepared(table.drop(columns="deaths")), DiagnosesOptions(aids_until=2005)
    alive = pd.Series(diagnosed_alive(1000.0 * (data.years == 1990), data, options, np.ones(2)), data.years)
    assert (alive / alive.shift()).loc[[2005, 2006]].tolist() == pytest.approx([0.92, 0.985])


@pytest.mark.parametrize("options", [{}, {"testing_start": 1984}])
def test_a_few_diagnoses_dated_in_hindsight_do_not_start_testing(prepared, table, options):
    table.loc[table["year"] == 1980, "hiv"] += 2
    data = prepared(table, **options)
    assert (data.testing_start, data.first_diagnoses, data.complete[0]) == (1984, 1981, table["hiv"][0])


def test_the_tools_results_give_their_data_and_not_their_fit():
    results = pd.DataFrame({"year": [2018, 2019], "N_HIV_M": [800, 750], "N_HIV_D": [735, 801]})
    assert read(results, DiagnosesOptions()).frame["hiv"].tolist() == [735, 801]


def test_aids_deaths_are_not_offered_as_all_deaths(table):
    notes = read(table.rename(columns={"deaths": "aids_deaths"}), DiagnosesOptions()).notes
    assert any("aids_deaths" in note and "all causes" in note for note in notes)


def test_a_last_year_that_is_a_seventh_short_draws_a_caution(reference):
    short, whole = (
        " ".join(classical(reference / "surveillance" / f"tessy_dummy_{name}.csv").warnings)
        for name in ("as_known_march_2012", "complete_to_2011")
    )
    assert "--end 2010" in short and "--end 2010" not in whole
