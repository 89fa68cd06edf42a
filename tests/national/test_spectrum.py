"""The command, on the bundled simulated country."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hivbayes
from hivbayes import InputError
from hivbayes.national.spectrum.grids import spread_over_ages
from hivbayes.national.spectrum.options import ADULT_TABLES, CHILD_TABLES
from hivbayes.national.spectrum.simulate import simulate
from hivbayes.results import Options, Result, summarise
from hivbayes.sampling import Check, Fit

pytest.importorskip("leapfrog_py")

COUNTRY = simulate()
BOUNDED = COUNTRY["incidence"]
CENTRAL = BOUNDED[["year", "incidence_pct"]]


@pytest.fixture(scope="module")
def run(root, tmp_path_factory):
    """Runs on the bundled tables. A table's option may be a function that changes it."""

    def project(incidence=CENTRAL, children=False, **options):
        for name in ADULT_TABLES + CHILD_TABLES * children:
            change = options.setdefault(name, root / "data" / "simulated_country" / f"simulated_{name}.csv")
            if callable(change):
                options[name] = tmp_path_factory.mktemp("table") / f"{name}.csv"
                change(COUNTRY[name]).to_csv(options[name], index=False)
        return hivbayes.analyse("spectrum", incidence, **options)

    return project


@pytest.fixture(scope="module")
def adults(run):
    return run()


def series(result, quantity, group="15-49"):
    return result.select(quantity, "spectrum", group)["estimate"].rename(index=int)


def save_epp(folder, groups, command="epp", checks=()):
    """A saved result in epp's format, whose draws are the central incidence times 0.8 to 1.2."""
    values = np.linspace(0.8, 1.2, 42).reshape(2, 21, 1, 1) * np.tile(
        CENTRAL["incidence_pct"], (len(groups), 1)
    )
    coords = {"group": groups, "time": CENTRAL["year"].to_numpy().astype(str)}
    draws = xr.DataArray(values, coords, ("chain", "draw", "group", "time"), name="incidence_pct")
    fit = Fit(xr.DataTree.from_dict({"posterior": draws.to_dataset()}), checks, ())
    rows = [summarise(draws, 0.95, quantity="prevalence_pct")]
    Result.build(command, Options(), [], fit, rows, summary=[], methods="").save(folder)
    return folder


def test_infections_are_incidence_times_last_years_uninfected(adults):
    uninfected = (series(adults, "population") - series(adults, "living_with_hiv")).shift()
    found = 100 * series(adults, "infections") / uninfected
    assert found.iloc[1:].to_numpy() == pytest.approx(CENTRAL["incidence_pct"].iloc[1:].to_numpy())


def test_a_cohort_ages_by_the_survival_table(run):
    result = run(yearly=lambda table: table.drop(columns=["net_migrants_male", "net_migrants_female"]))
    people = COUNTRY["population"].set_index(["sex", "age"])["population"]["female"]
    survival = COUNTRY["survival"].set_index(["sex", "age"])[1981]["female"]
    expected = sum(people[age - 1] * survival[age] for age in range(20, 25))
    assert series(result, "population", "female 20-24")[1981] == pytest.approx(expected, rel=1e-4)
    assert any("nobody migrates" in text for text in result.warnings)


def test_the_oldest_age_may_be_open(run, adults):
    def reworded(table):
        return table.assign(age=table["age"].astype(str).replace("80", "80+"), sex=table["sex"].str.upper())

    result = run(population=reworded, survival=reworded, end=1985)
    assert series(result, "population", "male 80+")[1985] == pytest.approx(
        series(adults, "population", "male 80+")[1985], rel=1e-3
    )


def test_without_child_inputs_children_are_absent_and_not_zero(adults):
    assert series(adults, "living_with_hiv", "").empty and series(adults, "infections", "0-14").empty
    assert series(adults, "population", "0-14").min() > 0
    assert adults.posterior is None and any("no intervals" in text for text in adults.warnings)


def test_bounds_of_incidence_give_the_bounds_of_the_projection(run, tmp_path):
    result = run(BOUNDED, children=True, projections=41, end=2005, out=tmp_path)
    low = run(CENTRAL.assign(incidence_pct=BOUNDED["incidence_low_pct"]), children=True, end=2005)
    for quantity, group in (
        ("living_with_hiv", ""),
        ("deaths", "male 30-34"),
        ("mother_to_child_infections", ""),
    ):
        rows = result.select(quantity, group=group)
        assert rows["lower"].to_numpy() == pytest.approx(series(low, quantity, group).to_numpy(), rel=1e-6)
        assert rows["estimate"].to_numpy() == pytest.approx(series(result, quantity, group).to_numpy())
    draws = hivbayes.load(tmp_path).draws("on_art")
    np.testing.assert_allclose(
        draws.sel(group=""), draws.sel(group=["0-14", "male 15+", "female 15+"]).sum("group")
    )
    assert result.options["simulated"] and (tmp_path / "figures" / "children.png").exists()


def test_treatment_and_prophylaxis_act_the_right_way(run):
    usual = run(children=True)
    untreated = run(children=True, yearly=lambda table: table.assign(art_male=0, art_female=0))
    assert series(untreated, "deaths")[2015] > 1.5 * series(usual, "deaths")[2015]
    coverage = series(usual, "on_art", "female 15+") / series(usual, "living_with_hiv", "female 15+")
    assert coverage[2025] == pytest.approx(0.85, abs=0.01)
    bare = run(children=True, child_yearly=lambda table: table.filter(regex="^(year|breast|child)"))
    assert series(bare, "infections", "0-14")[2020] > 2 * series(usual, "infections", "0-14")[2020]


def test_transmission_at_birth_worked_by_hand(run):
    # Half of the mothers at 2% and half at 30%, with no breastfeeding and none from new infections.
    result = run(
        children=True,
        end=2000,
        child_yearly=lambda t: t.filter(regex="^(year|breast|child)").assign(
            breastfeeding_pct=0, nevirapine_pct=50
        ),
        mother_to_child=lambda table: table.assign(perinatal_pct=[30, 30, 30, 0, 2, 0, 0]),
    )
    risk = series(result, "mother_to_child_infections", "") / series(result, "births_to_mothers_with_hiv", "")
    assert risk[2000] == pytest.approx(0.16)


def test_a_saved_posterior_gives_intervals_and_hands_on_its_checks(run, tmp_path):
    failed = (Check("r_hat", 1.2, 1.01, False),)
    result = run(save_epp(tmp_path, ["urban", ""], checks=failed), projections=21, end=1995)
    estimate, lower, upper = result.select("infections", group="15-49").loc["1985"]
    assert (lower / estimate, upper / estimate) == pytest.approx((0.81, 1.19), abs=0.01)
    assert result.checks == failed and not result.converged
    assert any("where the EPP fit has" in text for text in result.warnings)


def test_following_prevalence_finds_the_incidence_behind_it(run, tmp_path):
    true = CENTRAL.assign(incidence_pct=CENTRAL["incidence_pct"] * np.linspace(1.2, 0.6, len(CENTRAL)))
    rows = run(true).estimates.query("quantity == 'prevalence_pct' and group == '15-49'")
    saved = hivbayes.load(save_epp(tmp_path, [""]))
    replace(saved, estimates=rows.assign(method="posterior", group="")).save(tmp_path)
    result = run(tmp_path, follow_prevalence=True, baseline_only=True)
    found = series(result, "incidence_pct", "").to_numpy()
    assert found == pytest.approx(true["incidence_pct"].to_numpy(), rel=0.01)
    assert not any("where the EPP fit has" in text for text in result.warnings)


def test_mid_year_incidence_is_moved_for_calendar_years(run, tmp_path):
    result = run(save_epp(tmp_path, ["only"]), period="calendar", baseline_only=True)
    given = CENTRAL.set_index("year")["incidence_pct"]
    assert series(result, "incidence_pct", "")[1990] == pytest.approx(given[[1990, 1991]].mean())


def test_a_saved_result_without_the_wanted_incidence_is_refused(run, tmp_path):
    with pytest.raises(InputError, match="no national sum"):
        run(save_epp(tmp_path, ["urban", "rural"]))
    with pytest.raises(InputError, match="Did you mean 'urban'"):
        run(tmp_path, group="urbn")
    with pytest.raises(InputError, match="is a result of backcalc"):
        run(save_epp(tmp_path, [""], "backcalc"))
    replace(hivbayes.load(tmp_path), command="epp", posterior=None).save(tmp_path)
    with pytest.raises(InputError, match="holds no draws"):
        run(tmp_path)


def test_a_table_of_draws_is_projected_draw_by_draw(run, adults):
    table = pd.concat(CENTRAL.assign(draw=n, incidence_pct=n * CENTRAL["incidence_pct"]) for n in (1, 2, 3))
    draws = run(table, end=1990).draws("infections").sel(group="15-49", time="1982")
    assert draws.to_numpy()[0] == pytest.approx(series(adults, "infections")[1982] * np.arange(1, 4))


def test_by_splits_the_tables_that_have_the_column(run):
    def doubled(table):
        return pd.concat(
            [table.assign(region="A"), table.assign(region="B", population=2 * table["population"])]
        )

    result = run(
        pd.concat(CENTRAL.assign(region=name) for name in "AB"), by="region", population=doubled, end=1990
    )
    assert series(result, "population", "B/15-49")[1980] == 2 * series(result, "population", "A/15-49")[1980]


def test_a_misspelt_optional_column_is_flagged(run, adults):
    slips = {"art_male_is_pct": "art_men_pct", "art_cd4_threshold": "cd4"}
    warnings = " ".join(run(yearly=lambda table: table.rename(columns=slips), end=1990).warnings)
    for text in ("'art_men_pct', 'cd4' went unused", "art_male is read as people", "all are eligible"):
        assert text in warnings and text not in " ".join(adults.warnings)


def test_more_on_art_than_are_eligible_is_flagged(run, adults):
    result = run(yearly=lambda table: table.assign(art_male=1e4 * table["art_male"], art_male_is_pct=0))
    assert any("male adults on ART miss" in text for text in result.warnings)
    assert not any("on ART miss" in text for text in adults.warnings)


@given(st.lists(st.floats(-100, 100), min_size=3, max_size=3))
def test_spreading_keeps_each_groups_total_and_sign(totals):
    single = spread_over_ages(np.array(totals), np.array([0, 5, 15, 16]))
    assert np.add.reduceat(single, [0, 5, 15]) == pytest.approx(totals, abs=1e-9)
    assert (single * np.repeat(np.sign(totals), [5, 10, 1]) >= -1e-9).all()


@pytest.mark.parametrize(
    ("incidence", "message"),
    [
        (CENTRAL.assign(incidence_pct=-0.1), "incidence_pct"),
        (CENTRAL.assign(incidence_pct=CENTRAL["incidence_pct"].mask(CENTRAL["year"] == 1999)), "row 21"),
        (CENTRAL[CENTRAL["year"] != 1999], "no value for year 1999"),
        (CENTRAL[CENTRAL["year"] > 1995], "earlier infections would be missed"),
        (CENTRAL.assign(year=CENTRAL["year"] - 10), "starts without HIV"),
        (CENTRAL.assign(incidence_pct=0), "no epidemic"),
        (CENTRAL.assign(incidence_pct=90 * (CENTRAL["year"] > 1985)), "more people with HIV than people"),
        (BOUNDED.drop(columns="incidence_low_pct"), "give both"),
        (BOUNDED.assign(incidence_high_pct=0.5), "outside its own"),
    ],
)
def test_bad_incidence_is_refused(run, incidence, message):
    with pytest.raises(InputError, match=message):
        run(incidence, baseline_only=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population": lambda t: t[t["age"] != 30]}, "no value for age 30, sex male"),
        ({"population": lambda t: t.assign(year=2020)}, "starts in 1980"),
        ({"population": lambda t: t.assign(population=t["population"] // 1000 + 1)}, "Check the migration"),
        ({"population": lambda t: t.replace("male", "x")}, "male or female"),
        ({"survival": lambda t: t.drop(columns=2025)}, "no value for .* year 2025"),
        ({"yearly": lambda t: t.assign(fertility_pct_15_19=40)}, "add up to 100, not 128"),
        ({"yearly": lambda t: t.assign(art_male=150 * (t["year"] > 2000))}, "above 100% in 2001"),
        ({"yearly": lambda t: t.assign(art_male_is_pct=1 * (t["year"] < 2015))}, "back to a number in 2015"),
        (
            {"yearly": lambda t: t.assign(art_cd4_threshold=np.where(t["year"] < 2015, 500, 350))},
            "falls in 2015",
        ),
        ({"yearly": lambda t: t.assign(art_male=5)}, "two years before ART"),
        ({"age_patterns": lambda t: t[t["age_group"] != "20-24"]}, "go wrong at age 20"),
        ({"age_patterns": lambda t: t.assign(incidence_rate_ratio=0)}, "incidence rate ratio"),
        ({"age_patterns": lambda t: t.drop(columns="net_migrants_pct")}, "their ages are needed"),
        ({"natural_history": lambda t: t.replace({"cd4_lower_limit": {250: 300}})}, "CD4 stages start at"),
        ({"children": True, "mother_to_child": lambda t: t[:-1]}, "regimen art_during_pregnancy"),
        ({"children": True, "child_yearly": lambda t: t.assign(option_a_pct=50)}, "over 100% of mothers"),
        ({"child_yearly": "x.csv"}, "Children need three tables"),
        ({"survival": None}, "Give --survival"),
        ({"engine_inputs": "x.npz"}, "would go unused"),
        ({"follow_prevalence": True}, "needs a saved epp result"),
        ({"end": 2040}, "cannot end in 2040"),
    ],
)
def test_bad_tables_are_refused(run, options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


def test_a_missing_engine_says_how_to_install_it(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "leapfrog_py", None)
    with pytest.raises(InputError, match=r"pip install leapfrog-py==1.0.20"):
        run()


def test_tables_may_be_dataframes_and_the_incidence_a_result(run, tmp_path):
    save_epp(tmp_path, [""])
    from_files = run(tmp_path, projections=20)
    in_memory = run(hivbayes.load(tmp_path), projections=20, **{name: COUNTRY[name] for name in ADULT_TABLES})
    pd.testing.assert_frame_equal(in_memory.estimates, from_files.estimates, rtol=1e-2, atol=1)
