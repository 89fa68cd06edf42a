import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import hivbayes
from hivbayes import InputError
from hivbayes.national.epimodel.simulate import simulate

ANCHOR = {"year": 1990, "living_with_hiv": 10_000, "start_year": 1980, "peak_year": 1987.5}
PEOPLE = {"living_with_hiv_low": 8000, "living_with_hiv_high": 15_000}
PEAK = {"peak_year_low": 1986, "peak_year_high": 1992}


def run(cells=None, **options):
    return hivbayes.analyse("epimodel", pd.DataFrame([ANCHOR | (cells or {})]), **options)


def classical(result, quantity):
    return result.select(quantity, "epimodel")["estimate"].to_numpy()


def test_exponential_stages_give_gamma_curves_in_closed_form():
    # The peak is 8 years in, so the scale is 2. Each further stage of mean 2 adds 1 to the shape.
    result = run(incubation="exponential:mean=2", aids_survival=2, baseline_only=True)
    infected, ill, dead = (stats.gamma(shape, scale=2).cdf(np.arange(17)) for shape in (5, 6, 7))
    height = 10_000 / (infected - dead)[11]
    expected = {
        "infections": np.diff(infected),
        "cumulative_infections": infected[1:],
        "cases": np.diff(ill),
        "deaths": np.diff(dead),
        "living_with_hiv": (infected - dead)[1:],
    }
    for quantity, shares in expected.items():
        assert classical(result, quantity) == pytest.approx(height * shares, rel=2e-3, abs=0.5)


def test_cases_under_the_weibull_law_match_quadrature():
    result = run(baseline_only=True, shape=3)
    curve, incubation = stats.gamma(3, scale=4), stats.weibull_min(2.516, scale=11.6)
    ill = [integrate.quad(lambda s, t=t: curve.pdf(s) * incubation.cdf(t - s), 0, t)[0] for t in (10, 11)]
    ratio = classical(result, "cases")[10] / classical(result, "cumulative_infections")[10]
    assert ratio == pytest.approx((ill[1] - ill[0]) / curve.cdf(11), rel=1e-3)


@settings(max_examples=15)
@given(st.integers(1970, 1989), st.integers(4, 25), st.floats(2, 12))
def test_people_are_conserved_and_the_anchor_and_peak_are_met(start, rise, shape):
    result = run(
        {"start_year": start, "peak_year": start + rise}, shape=shape, baseline_only=True, forecast=10
    )
    infections, deaths, living = (classical(result, q) for q in ("infections", "deaths", "living_with_hiv"))
    assert living == pytest.approx(np.cumsum(infections - deaths))
    assert living[1990 - start] == pytest.approx(10_000)
    assert infections.argmax() == min(rise, 2000 - start)
    assert (deaths >= 0).all() and (deaths.cumsum() <= classical(result, "cases").cumsum()).all()


def test_an_uncertain_count_scales_the_whole_curve():
    result = run(PEOPLE)
    for quantity in ("living_with_hiv", "infections", "deaths"):
        ratios = result.select(quantity).to_numpy() / classical(result, quantity)[:, None]
        assert ratios == pytest.approx(np.broadcast_to([1, 0.8, 1.5], ratios.shape), rel=0.03)
    assert result.converged and any("No range is given for peak_year" in text for text in result.warnings)


def test_the_ends_of_the_peaks_range_give_the_ends_of_the_interval():
    ends = [
        classical(run({"peak_year": year}, baseline_only=True), "infections")[-1] for year in (1986, 1992)
    ]
    assert run(PEAK).select("infections").iloc[-1, 1:].tolist() == pytest.approx(ends, rel=0.08)


def test_an_uncertain_start_and_law_widen_the_cases():
    for cells, law in (({"start_year_low": 1977, "start_year_high": 1982}, "10"), ({}, "8..12")):
        result = run(cells, incubation=f"weibull:shape=2.5,median={law}", draws=100)
        cases = result.select("cases").loc["1990"]
        assert cases["lower"] < 0.9 * cases["estimate"] < 1.1 * cases["estimate"] < cases["upper"]
        assert result.select("living_with_hiv").loc["1990"].tolist() == pytest.approx([10_000] * 3)


def test_a_known_epidemic_is_recovered_from_a_rough_anchor(tmp_path):
    infected, _, died = simulate(np.random.default_rng(1)).to_numpy().T
    guess = 1.1 * np.sum((infected < 1991) & (died > 1991))
    people = {
        "living_with_hiv": guess,
        "living_with_hiv_low": guess / 1.3,
        "living_with_hiv_high": guess * 1.3,
    }
    result = run(people | PEAK, out=tmp_path)
    for quantity, moments in (("infections", infected), ("deaths", died)):
        truth, rows = np.histogram(moments, np.arange(1986, 1997))[0], result.select(quantity).loc["1986":]
        assert ((rows["lower"] < truth) & (truth < rows["upper"])).all()
    assert (tmp_path / "figures" / "epidemic.png").exists()


def test_the_pymc_model_gives_the_same_curve():
    table, law = pd.DataFrame([ANCHOR | PEOPLE | PEAK]), "weibull:shape=2..3,median=10"
    model = hivbayes.build_model("epimodel", table, incubation=law)
    medians = {"living_deviate": 0, "start_quantile": 0.5, "peak_deviate": 0, "incubation_deviates": [0]}
    deaths = model["deaths"].eval(medians, mode="FAST_COMPILE")
    assert deaths == pytest.approx(classical(run(incubation=law, baseline_only=True), "deaths"))


def test_direct_draws_hold_their_log_prior_and_are_their_own_prior():
    tree = run(PEOPLE).posterior
    ratio = np.log(tree["posterior"]["living_with_hiv"].sel(time="1990").to_numpy() / 10_000)
    deviate = stats.norm.ppf(0.975) * ratio / np.where(ratio > 0, np.log(1.5), -np.log(0.8))
    assert tree["log_prior"]["living_deviate"].to_numpy() == pytest.approx(stats.norm.logpdf(deviate))
    living = tree["prior"]["living_with_hiv"].sel(time="1990")
    assert np.quantile(living, [0.025, 0.975]) == pytest.approx([8000, 15_000], rel=0.05)


def test_regions_add_up():
    table = pd.DataFrame([ANCHOR | PEOPLE | {"region": name} for name in "AB"])
    result = hivbayes.analyse("epimodel", table, by="region", draws=200)
    total = sum(group.draws("cases").sel(time="1990") for group in result.groups.values())
    assert result.select("cases").loc["1990", "estimate"] == pytest.approx(float(total.median()))
    with pytest.raises(InputError, match="takes one estimate"):
        hivbayes.analyse("epimodel", table)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"start_year": 1991, "peak_year": 1999}, "must start by 1990"),
        ({"peak_year": 1979}, "before the earliest peak"),
        ({"living_with_hiv_low": 5}, "give both"),
        ({"living_with_hiv_low": 5, "living_with_hiv_high": 6}, "outside its own"),
        ({"year": 2020, "peak_year": 1983}, "survivors cannot fix"),
        ({"start_year": 1901}, "within 60 years"),
        ({"living_with_hiv": 0.5}, "living_with_hiv"),
    ],
)
def test_a_bad_anchor_is_refused(cells, message):
    with pytest.raises(InputError, match=message):
        run(cells, baseline_only=True)
