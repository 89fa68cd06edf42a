"""The library as it is used in a notebook or an editor."""

import inspect
import pydoc
from dataclasses import replace

import pandas as pd
import pytest

import hivbayes
from hivbayes.cli import main
from hivbayes.commands import COMMANDS, find_command

CASES = pd.DataFrame({"year": range(1983, 1990), "cases": [3, 9, 22, 41, 70, 95, 131]})


@pytest.fixture(scope="module")
def result():
    return hivbayes.fit_backcalc(CASES, start=1980, baseline_only=True)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_commands_function_shows_and_explains_every_option(command):
    function = getattr(hivbayes, f"fit_{command.replace('-', '_')}")
    fields, parameters = find_command(command).options.model_fields, inspect.signature(function).parameters
    assert set(parameters) == {"data", "out", "by", "report", "progress", "jobs", "scheduler", *fields}
    assert parameters["tune"].default == fields["tune"].default
    text = "".join(pydoc.plain(pydoc.render_doc(function)).split())
    assert [name for name, field in fields.items() if "".join(field.description.split()) not in text] == []


def test_a_commands_function_gives_what_analyse_gives(result):
    assert result.estimates.equals(
        hivbayes.analyse("backcalc", CASES, start=1980, baseline_only=True).estimates
    )
    with pytest.raises(hivbayes.InputError, match="Did you mean 'forecast'"):
        hivbayes.fit_backcalc(CASES, forcast=2)
    with pytest.raises(TypeError, match="by name"):
        hivbayes.fit_backcalc(CASES, 2)


@pytest.mark.parametrize("name", ["infection", "infectoins", "Infections", "cumulative infections", "casses"])
def test_a_misspelt_quantity_lists_the_valid_ones(result, name):
    with pytest.raises(hivbayes.InputError, match=r"Choose from: infections, .*cases"):
        result.select(name, "tikhonov")


def test_a_misspelt_method_is_refused_and_an_absent_quantity_is_empty(result):
    with pytest.raises(hivbayes.InputError, match="Did you mean 'tikhonov'"):
        result.select("infections", "tikhonow")
    assert result.select("infections").empty
    assert result.select("forecast_cases", "tikhonov").empty


def test_a_result_shows_as_a_table_in_which_text_stays_text(result):
    marked = replace(result, estimates=result.estimates.assign(group="<b>North"), warnings=("<i>odd",))
    page = marked._repr_html_()
    assert page.count("<tr>") == 10
    assert "<b>" not in page and "&lt;b&gt;North" in page
    assert "Warning: &lt;i&gt;odd" in page


def test_a_result_draws_its_main_figure_or_a_named_one(result):
    main, named = result.plot(), result.plot("infections")
    assert (
        main.axes[0].get_ylabel() == named.axes[0].get_ylabel() != result.plot("cases").axes[0].get_ylabel()
    )
    with pytest.raises(hivbayes.InputError, match="Choose from: infections"):
        result.plot("incidence")


def test_check_draws_the_prior_and_fits_nothing(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("hivbayes.sampling.fit.choose_sampler", None)
    checked = hivbayes.check("backcalc", CASES, start=1980, p=2)
    assert checked.prior["prior"]["infections_step"].median() == pytest.approx(0.25, rel=0.2)
    assert checked.estimates["time"].tolist() == [str(year) for year in range(1980, 1990)]
    CASES.to_csv(tmp_path / "cases.csv", index=False)
    assert main(["check", "backcalc", str(tmp_path / "cases.csv"), "--start", "1980"]) == 0
    assert "The mean of the 7 observed counts is 53. The prior expects" in capsys.readouterr().out
    assert main(["check", "backclac", "cases.csv"]) == main(["check", "backcalc"]) == main(["check"]) == 2
