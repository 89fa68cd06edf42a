"""Reading, refusals and the classical estimate, none of which samples."""

import numpy as np
import pandas as pd
import pytest

import hivbayes
from hivbayes.national.epp import baseline, curves, data, projection, simulate
from hivbayes.national.epp.options import EppOptions

SITES = "group,site,year,prevalence_pct,n\n" + "".join(
    f"{group},a,{year},{value},300\n" for group in "UR" for year, value in ((1995, 5), (2000, 9), (2005, 8))
)
TESTED = "site,year,prevalence_pct,n,testing\na,1995,5,300,\na,2000,9,300,routine\n"


@pytest.fixture
def prepare(tmp_path):
    def call(sites=SITES, **options):
        for name, value in {**options, "sites": sites}.items():
            if "\n" in str(value):
                (path := tmp_path / f"{name}.csv").write_text(value)
                options[name] = path
        path, checked = (
            options.pop("sites"),
            EppOptions.parse({k: v for k, v in options.items() if k != "sites"}),
        )
        return data.prepare(data.read(path, checked), checked)

    return call


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sites": SITES + "U,b,2000,4,\n"}, "row 8.*number tested"),
        ({"sites": SITES + "U,b,2000,140,10\n"}, "row 8.*above 100"),
        ({"sites": SITES + "U,a,2000,4,10\n"}, "rows 3 and 8"),
        ({"sites": SITES + "X,a,2000,4,100\n"}, "'X' has data for one year"),
        ({"sites": SITES + "X,a,2000,0,100\nX,a,2001,0,100\n"}, "nobody in group 'X'"),
        ({"sites": "site,year,prevalence_pct,n\na,2000,0.12,300\na,2001,0.15,300\n"}, "proportions"),
        ({"start": 1996}, "--start 1996 is not before"),
        ({"representative": "V"}, "Unknown group in --representative"),
        ({"surveys": "year,prevalence_pct,se_pct\n2004,7,1\n"}, "surveys.csv.*Add a column 'group'"),
        ({"surveys": "group,year,prevalence_pct\nU,2004,7\n"}, "row 2.*se_pct above 0"),
        ({"surveys": "group,year,prevalence_pct,se_pct\nU,2004,0,1\n"}, "sample size n"),
        ({"surveys": "group,year,prevalence_pct,se_pct\nTown,2004,7,1\n"}, "Unknown group 'Town'"),
        ({"demography": "group,population\nU,1000\n"}, "no population for 'R'"),
        ({"demography": "year,population\n2000,1000\n"}, "Add a column 'group'"),
        ({"art": "group,year,art_pct\nU,2004,3\n"}, "no art_pct for R"),
        ({"art": "year,on_art\n2004,300\n"}, "the population is needed"),
        ({"sites": TESTED + "a,2001,4,100,monthly\n"}, "row 4.*sentinel, routine or census"),
        ({"sites": TESTED + "a,2001,4,100,census\n"}, "a name that no site has"),
        ({"curve": "r-hybrid", "splines": 9}, "--splines belongs to r-spline"),
    ],
)
def test_bad_input_is_refused_with_its_place(prepare, given, message):
    with pytest.raises(hivbayes.InputError, match=message):
        prepare(**given)


def test_unused_and_blank_rows_are_left_out_and_not_read_as_zero(prepare):
    found = prepare(
        "site,year,prevalence_pct,n,used\na,1995,5,300,1\na,1996,,300,1\na,1997,50,,0\na,1998,7,300,1\n"
    )
    assert list(found.groups[0].sites["year"]) == [1995, 1998]
    assert "left out (1)" in found.warnings[0]


def test_surveys_reach_their_group_and_free_its_bias(prepare):
    found = prepare(surveys="group,year,prevalence_pct,se_pct\nu,2008,50,2\nZ,2008,7,1\n", representative="R")
    urban, rural = found.groups
    assert urban.surveys["variance"].tolist() == pytest.approx([2 * np.pi * 0.02**2])
    assert (urban.bias, urban.bias_sd, rural.bias, rural.bias_sd) == (0.15, 1, 0, 0.15)
    assert (urban.span, rural.span, rural.years[-1]) == (33, 30, 2013)
    assert "Z has no sites" in found.warnings[0]


def test_demography_and_treatment_are_laid_on_the_years(prepare):
    assert prepare().groups[0].entry == pytest.approx(0.045)
    urban, rural = prepare(
        demography="group,year,population,entry_rate\nU,1990,100,\nU,2000,400,\nR,1990,900,0.2\nR,2000,1600,\n",
        art="year,art_pct\n2002,2\n2004,10\n",
    ).groups
    assert urban.population[urban.years == 1995] == pytest.approx(200)
    assert urban.entry[15:25].mean() == pytest.approx(np.log(2) / 10 + 0.025)
    assert rural.entry == pytest.approx(0.2)
    assert urban.art["coverage"][26:31].to_numpy() == pytest.approx([0, 0.02, 0.06, 0.1, 0.1])


def test_numbers_on_art_are_shared_by_population_times_prevalence(prepare):
    urban, rural = prepare(
        demography="group,population\nU,1000\nR,3000\n",
        surveys="group,year,prevalence_pct,se_pct\nU,2004,12,1\nR,2004,4,1\n",
        art="year,on_art\n2002,0\n2004,60\n",
    ).groups
    assert [group.art["treated"].iloc[-1] for group in (urban, rural)] == pytest.approx([0.03, 0.01])


def test_splines_imply_their_curve_and_otherwise_lie_four_years_apart(prepare):
    assert EppOptions.parse({"splines": 7}).curve == "r-spline"
    assert [prepare(**given).groups[0].splines for given in ({"splines": 7}, {"start": 1965})] == [7, 13]


@pytest.mark.parametrize(("turn", "seed", "moved"), [(1994, 1e-5, False), (2010, 1e-9, True)])
def test_the_hybrid_curve_is_moved_for_a_late_epidemic_alone(prepare, turn, seed, moved):
    truth, random = simulate.epidemic(0.62, 0.1, turn, seed)["prevalence_pct"], np.random.default_rng(2)
    sites = simulate.simulate(truth, random, years=range(turn - 8, 2021))
    (group,) = prepare(sites.to_csv(index=False), art=simulate.ART.to_csv(index=False)).groups
    assert (baseline.with_lag(group).lag > 0) == moved


def test_under_turnover_the_hybrid_curves_prior_lets_an_epidemic_persist(prepare):
    usual, fast = prepare(demography="group,entry_rate\nU,0.045\nR,0.22\n").groups
    assert curves.logistic_priors(usual) == curves.LOGISTIC
    assert curves.logistic_priors(fast)["settled_rate"].first == pytest.approx(0.25)


def test_least_squares_recovers_a_classic_curve_from_exact_data(prepare):
    years, point = np.arange(1988, 2011), np.array([18, np.log(0.55), -1.5, 1.5, 0])
    table = pd.DataFrame({"site": "a", "year": years, "prevalence_pct": 5.0, "n": 100_000})
    (group,) = prepare(table.to_csv(index=False)).groups
    truth = projection.yearly(baseline.classic_totals(group, point[None])[0], group.population)
    table["prevalence_pct"] = truth["prevalence_pct"][years - 1975]
    rows = hivbayes.analyse("epp", table, baseline_only=True, bias=0).estimates
    found = rows[rows["time"] == ""].set_index("quantity")["estimate"]
    assert found.to_dict() == pytest.approx(baseline.classic_parameters(group, point), rel=0.01)


def test_by_gives_each_part_its_own_rows_of_the_further_tables(root, tmp_path):
    options = {"baseline_only": True, "jobs": 1}
    together = hivbayes.run(root / "models/epp.toml", out=tmp_path, **options)
    apart = hivbayes.run(root / "models/epp.toml", by="group", **options)
    for group in ("Urban", "Rural"):
        one, other = (
            r.select("living_with_hiv", "least_squares", group)["estimate"] for r in (together, apart)
        )
        assert one.to_numpy() == pytest.approx(other.to_numpy(), rel=0.01, abs=1)
    assert (tmp_path / "figures/prevalence.png").exists()


def test_assumptions_that_move_the_answer_are_warned_of(root):
    result = hivbayes.analyse("epp", root / "data/simulated_epp_sites.csv", baseline_only=True)
    for flag in ("--representative", "--demography", "--art"):
        assert flag in " ".join(result.warnings)
    assert set(result.estimates["group"]) == {"Urban", "Rural"}


def test_the_bundled_data_are_the_simulators(root):
    for name, table in simulate.example().items():
        if name != "truth":
            pd.testing.assert_frame_equal(pd.read_csv(root / f"data/simulated_epp_{name}.csv"), table)


def test_the_further_tables_may_be_dataframes(root):
    tables = simulate.example()
    given = {name: tables[name] for name in ("surveys", "demography", "art")}
    found = hivbayes.analyse("epp", tables["sites"], baseline_only=True, forecast=4, **given)
    pd.testing.assert_frame_equal(
        found.estimates, hivbayes.run(root / "models/epp.toml", baseline_only=True).estimates
    )
