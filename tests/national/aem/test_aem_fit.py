"""The command: recovery of a simulated truth, scenarios, and refusals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hivbayes
from hivbayes.distributions.priors import between, fixed, lognormal, uniform
from hivbayes.national.aem import data, equations, priors, projection, simulate
from hivbayes.national.aem.options import AemOptions
from hivbayes.sampling.checks import diagnose
from hivbayes.sampling.graphs import interpreter

EXAMPLE = simulate.example()
PREVALENCE, BEHAVIOUR, SCENARIOS = (EXAMPLE[name] for name in ("prevalence", "behaviour", "scenarios"))


@pytest.fixture(scope="module")
def demo(root):
    return hivbayes.run(root / "models/aem.toml", draws=400, tune=300, jobs=1)


def tables(**given):
    return {"behaviour": BEHAVIOUR} | given


def prepare(options):
    source = options.pop("prevalence", PREVALENCE)
    checked = AemOptions.parse(options)
    return data.prepare(data.read(source, checked), checked)


def test_the_demo_passes_and_both_methods_find_its_routes(demo):
    assert demo.converged and not demo.warnings
    truth = projection.counts(simulate.as_vector(simulate.TRUTH)[None], simulate.yearly_inputs(BEHAVIOUR))
    for route, true in zip(equations.ROUTES, truth["route_infections"][0].T, strict=True):
        for method in ("posterior", "least_squares"):
            found = demo.select("route_infections", method, route)["estimate"]
            assert found.sum() == pytest.approx(true.sum(), rel=0.15), (route, method)


def test_fresh_truths_are_recovered():
    """Truths come from the priors. One epidemic's years are held or missed together, so four are pooled."""
    inputs, held, errors = simulate.yearly_inputs(BEHAVIOUR), [], []
    for seed in range(100, 104):
        random = np.random.default_rng(seed)
        truth = {name: random.lognormal(*own.prior.coefficients) for name, own in priors.PRIORS.items()}
        samples = simulate.simulate(truth, inputs, random)
        result = hivbayes.fit_aem(samples, behaviour=BEHAVIOUR, seed=seed, draws=400, tune=300, jobs=1)
        assert result.converged
        parameters = pd.concat({name: result.select(name).iloc[0] for name in truth}, axis=1).T
        routes = pd.concat(result.select("route_infections", group=route) for route in equations.ROUTES)
        true = projection.counts(simulate.as_vector(truth)[None], inputs)["route_infections"][0].T.ravel()
        pairs = (parameters, list(truth.values())), (routes, true)
        held.append([((rows["lower"] <= own) & (rows["upper"] >= own)).mean() for rows, own in pairs])
        for name in ("risk_anal", "risk_needle"):
            guesses = np.array([parameters["estimate"][name], priors.PRIORS[name].prior.first])
            errors.append(np.log(guesses / truth[name]) ** 2)
    assert (np.mean(held, axis=0) >= 0.85).all()
    posterior, prior = np.mean(errors, axis=0)
    assert posterior < prior / 2  # the priors alone would hold such truths too


def test_scenarios_avert_infections_on_the_right_routes(demo):
    averted = demo.draws("route_infections_averted")

    def share(scenario, *routes):
        own = averted.sel(scenario_route=[f"{scenario}/{route}" for route in routes]).sum("scenario_route")
        return own / demo.draws("infections_averted").sel(scenario=scenario, time="2030")

    assert (averted > 0).all()
    assert share("More condoms", "sex_work", "sex_between_men").min() > 0.8
    assert share("More condoms", "needles").max() < 0.01
    assert share("Less sharing", "needles").min() > 0.7
    assert share("Less sharing", *equations.ROUTES).to_numpy() == pytest.approx(1)
    assert (demo.draws("infections_averted").sel(time="2020") == 0).all()


def test_the_likelihood_is_scipys_beta_binomial_about_the_reported_prevalence(demo):
    rows = demo.tables["samples"].query("n == 400 or n == 500")  # their counts survive rounding
    draw = demo.posterior["posterior"].to_dataset().isel(chain=2, draw=5)
    share = (
        draw["prevalence_pct"].to_series()[list(zip(rows["year"].astype(str), rows["group"], strict=True))]
        / 100
    )
    variance = float(draw["parameters"].sel(parameter="noise")) ** 2
    count = np.rint(rows["n"] * rows["prevalence_pct"] / 100)
    expected = stats.betabinom.logpmf(count, rows["n"], 1 / variance / (1 - share), 1 / variance / share)
    assert demo.posterior["log_likelihood"]["positives"][2, 5].to_numpy()[rows.index] == pytest.approx(
        expected, abs=1e-3
    )


def test_a_saved_result_is_redrawn(demo, tmp_path):
    demo.save(tmp_path)
    assert "Less sharing" in hivbayes.write_report(hivbayes.load(tmp_path), tmp_path).read_text()
    assert (tmp_path / "figures/scenarios.png").exists()


def test_absent_groups_are_left_out_and_placeholders_are_named():
    options = tables(behaviour=BEHAVIOUR[["year", "women", "men", "pwid", "injections", "sharing_pct"]])
    result = hivbayes.analyse(
        "aem", PREVALENCE.query("group == 'pwid'").assign(group="IDU"), baseline_only=True, **options
    )
    assert set(result.estimates["group"]) == {
        "",
        "pwid",
        "other_women",
        "other_men",
        "casual",
        "spouse",
        "needles",
    }
    assert result.select("risk_needle", "least_squares")["estimate"].item() == pytest.approx(0.005, rel=0.2)
    assert "spouse_acts 40" in result.warnings[0]


def test_behaviour_that_cannot_give_the_prevalence_is_warned_of():
    options = tables(behaviour=BEHAVIOUR.assign(sharing_pct=0.1))
    warnings = " ".join(hivbayes.analyse("aem", PREVALENCE, baseline_only=True, **options).warnings)
    assert "sharing_pct is always below 1%" in warnings
    assert "risk_needle" in warnings or "does not follow the prevalence of pwid" in warnings


def test_by_gives_each_region_its_own_behaviour():
    doubled = BEHAVIOUR.assign(**{name: 2 * BEHAVIOUR[name] for name in data.behaviour.SIZES})
    options = tables(behaviour=pd.concat([BEHAVIOUR.assign(region="a"), doubled.assign(region="b")]))
    both = pd.concat([PREVALENCE.assign(region=name) for name in "ab"])
    result = hivbayes.analyse("aem", both, by="region", baseline_only=True, jobs=1, **options)
    small, large = (
        result.select("infections", "least_squares", name)["estimate"].to_numpy() for name in "ab"
    )
    assert large == pytest.approx(2 * small, rel=1e-3)


def test_a_scenario_leaves_the_usual_path_in_its_first_year():
    setting = prepare(tables(scenarios=SCENARIOS))
    assert list(setting.scenarios["More condoms"].loc[2020:2025, "sex_work_condom_pct"]) == [
        75,
        80,
        84,
        88,
        92,
        92,
    ]
    assert setting.scenarios["More condoms"]["sharing_pct"].equals(setting.inputs["sharing_pct"])


@pytest.mark.parametrize(
    ("text", "prior"),
    [
        ("0.008,0", fixed(0.008)),
        ("0.008,0.3", lognormal(0.008, 0.3)),
        ("0.008", lognormal(0.008, 0.7)),
        ("lognormal:median=0.008,sigma=0.3", lognormal(0.008, 0.3)),
        ("0.004..0.016", between(0.004, 0.016)),
        ("uniform:low=0,high=0.02", uniform(0, 0.02)),
    ],
)
def test_a_prior_is_read_in_either_syntax(text, prior):
    assert prepare(tables(prior=f"risk_needle={text}")).priors["risk_needle"] == prior


def test_bounded_and_fixed_priors_reach_the_model():
    given = ["risk_needle=uniform:low=0.004,high=0.006", "noise=0.1,0"]
    model = hivbayes.build_model("aem", PREVALENCE, **tables(prior=given))
    draw = interpreter([], [model["parameters"]], random_seed=1)
    drawn = pd.DataFrame([draw()[0] for _ in range(300)], columns=list(priors.PRIORS))
    assert (drawn["noise"] == 0.1).all()
    assert stats.kstest(drawn["risk_needle"], stats.uniform(0.004, 0.002).cdf).pvalue > 0.01


def test_named_parameters_have_their_stated_priors(demo):
    named = demo.draws("risk_needle")
    assert np.array_equal(named, demo.draws("parameters").sel(parameter="risk_needle"))
    expected = stats.lognorm.logpdf(named, 0.7, scale=0.0063)
    assert demo.posterior["log_prior"]["risk_needle"].to_numpy() == pytest.approx(expected)
    assert np.log(demo.posterior["prior"]["seed_msm"]).std() == pytest.approx(2, rel=0.12)


def test_the_checks_cover_every_stored_variable(demo):
    assert demo.checks[1].value == pytest.approx(
        diagnose(demo.posterior["posterior"].to_dataset())["ess_bulk"].min()
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"prevalence": PREVALENCE.replace("pwid", "prisoners")}, "Unknown group 'prisoners'"),
        ({"behaviour": BEHAVIOUR.drop(columns="injections")}, "no value for 'injections'"),
        ({"behaviour": BEHAVIOUR.drop(columns="clients")}, "both 'sex_workers' and 'clients'"),
        ({"behaviour": BEHAVIOUR.drop(columns="pwid")}, "not the size 'pwid'"),
        ({"behaviour": BEHAVIOUR.drop(columns=BEHAVIOUR.filter(like="msm").columns)}, "no size for msm"),
        (
            {"behaviour": BEHAVIOUR.rename(columns={"spouse_acts": "spouce_acts"})},
            "Did you mean 'spouse_acts'",
        ),
        ({"behaviour": BEHAVIOUR.assign(men=5100)}, "over 90% of men"),
        ({"behaviour": BEHAVIOUR.assign(sharing_pct=120)}, "row 2.*above 100"),
        ({"scenarios": SCENARIOS.assign(year=[2031, 2032, 2031])}, "Raise --forecast"),
        ({"scenarios": SCENARIOS.drop(columns="sharing_pct")}, "'Less sharing' changes nothing"),
        ({"prior": "needle=0.01"}, "Did you mean 'risk_needle'"),
        ({"prior": "risk_needle=63"}, "up to 0.1"),
        ({"prior": "risk_needle=normal:mean=0.01,sd=0.01"}, "above 0"),
        ({"prior": "risk_needle=0.01,-1"}, "risk_needle=0.01,-1 cannot be used"),
        ({"prior": dict.fromkeys(priors.PRIORS, "0.01,0")}, "fixes every parameter"),
    ],
)
def test_bad_input_is_refused(given, message):
    with pytest.raises(hivbayes.InputError, match=message):
        prepare(tables(**given))


def test_the_bundled_data_are_the_simulators(root):
    for name, table in EXAMPLE.items():
        assert (root / f"data/simulated_aem_{name}.csv").read_text() == table.to_csv(index=False)
