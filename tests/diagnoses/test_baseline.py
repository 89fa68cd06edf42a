import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from hivbayes import analyse
from hivbayes.diagnoses.baseline import rate_basis, spline_basis
from hivbayes.diagnoses.ecdc.settings import Interval
from hivbayes.diagnoses.equations import nodes, solve
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.outputs import diagnosed_alive
from hivbayes.diagnoses.stages import BANDS, rate_for_delay


def classical(table, **options):
    return analyse("diagnoses", table, baseline_only=True, **options)


def exact_counts(rates):
    """Counts without noise, from an epidemic that the baseline's spline can follow exactly."""
    times = nodes(30)
    course = solve(spline_basis(times, 30, 3) @ [0, 300, 1200, 500, 900, 700, 500], rates(1990 + times))
    table = pd.DataFrame(0.7 * course.diagnoses[:, :4], columns=list(BANDS))
    table = table.assign(year=range(1990, 2020), hiv=course.diagnoses.sum(axis=1))
    return table.assign(hiv_with_aids=course.diagnoses[:, 4]).round(6), course


def test_rates_jump_and_then_change_linearly():
    intervals = (Interval(1980), Interval(1984, jump=True), Interval(1990, changing=True, by_band=True))
    basis = rate_basis(np.array([1983.9, 1984, 1995, 2000]), intervals, 2000)
    rates = basis @ [0.1, 0, 0, 0, 0.2]
    np.testing.assert_allclose(rates[:, [0, 3]], [[0, 0], [0.1, 0.1], [0.1, 0.2], [0.1, 0.3]])


def test_exact_counts_give_back_their_epidemic():
    table, course = exact_counts(lambda t: np.outer(1 + (t - 1990) / 20, [0.1, 0.15, 0.2, 0.4]))
    result = classical(table, start=1990, knots=3)
    assert result.details["baseline"]["deviance"] < 1e-3
    np.testing.assert_allclose(result.select("infections", "mle")["estimate"], course.infections, rtol=0.005)


def test_a_stated_delay_gives_back_the_epidemic_and_a_longer_one_more_undiagnosed():
    table, course = exact_counts(lambda t: np.full((len(t), 4), rate_for_delay(3)))
    right, longer = (classical(table[["year", "hiv"]], start=1990, knots=3, delay=years) for years in (3, 5))
    undiagnosed = right.select("undiagnosed", "mle")["estimate"]
    np.testing.assert_allclose(undiagnosed, course.undiagnosed.sum(axis=1), rtol=1e-3)
    assert (longer.select("undiagnosed", "mle")["estimate"] > 1.3 * undiagnosed).all()
    assert any("rests on the delay of 3 years" in warning for warning in right.warnings)


def test_missing_deaths_are_assumed_and_said_to_be(table):
    known, unknown = classical(table), classical(table.drop(columns="deaths"))
    assert not known.warnings
    assert "Deaths are not given for 1980-2023" in unknown.warnings[0]
    living = [result.select("living_with_hiv", "mle")["estimate"].iloc[-1] for result in (known, unknown)]
    assert 0.85 * living[0] < living[1] < living[0]  # the assumed rates are a little above the simulated ones


def test_the_diagnosed_are_anchored_and_gaps_take_the_last_death_rate(prepared, table):
    table["deaths"] = np.where(table["year"] == 2010, 105, np.nan)
    data = prepared(table[table["year"] >= 2010])
    options = DiagnosesOptions(diagnosed_before=1000)
    alive = diagnosed_alive(np.full(len(data.years), 100.0), data, options, np.ones(2))
    assert np.isnan(alive[data.years < 2010]).all()
    assert alive[data.years >= 2010][:2] == pytest.approx([995, 1095 - 0.1 * 1045])


def test_doubtful_data_get_warnings(table):
    table.loc[table["year"] == 2023, ["hiv", "hiv_with_aids", *BANDS]] *= 0.4
    table["deaths"] *= 30
    text = " ".join(classical(table[table["year"] >= 2005]).warnings)
    assert "--end 2022" in text and "Counts begin in 2005" in text and "More deaths" in text


def test_the_baseline_does_without_pymc(root):
    data = str(root / "data" / "simulated_diagnoses.csv")
    code = f"import sys, hivbayes; hivbayes.analyse('diagnoses', {data!r}, baseline_only=True); "
    subprocess.run([sys.executable, "-c", code + "assert 'pymc' not in sys.modules"], check=True)


def test_the_bundled_file_is_the_simulated_example(root, simulation):
    bundled = pd.read_csv(root / "data" / "simulated_diagnoses.csv")
    pd.testing.assert_frame_equal(bundled, simulation.table, check_dtype=False)
