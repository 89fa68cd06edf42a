"""The model's density and its coordinates, evaluated with nothing compiled."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import expit, logit
from scipy.stats import lognorm, nbinom, norm, poisson

from hivbayes.diagnoses import testing
from hivbayes.diagnoses.data import prepare, read
from hivbayes.diagnoses.equations import solve_yearly
from hivbayes.diagnoses.fit import plan
from hivbayes.diagnoses.observations import observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.stages import HISTORIES, NATURAL_HISTORY, years_to_diagnosis
from hivbayes.sampling import sample_prior
from hivbayes.sampling.graphs import flatten, interpreter, unflatten
from hivbayes.sampling.target import build_target

EARLIER = {"prior": "log-second-differences", "testing": "smooth", "progression_sd": 0}


def infections_density(values, data, options):
    """The infections, and the terms of their prior."""
    step, level = values["infections_step"], data.counts["hiv"].mean()
    if options.prior == "log-second-differences":
        walk = np.log(values["infections"] / level)
        return values["infections"], [
            lognorm.logpdf(step, 1, scale=0.2),
            norm.logpdf([walk[0], walk[1] - walk[0]], 0, [6, 2]),
            norm.logpdf(np.diff(walk, 2), 0, step),
            -np.log(values["infections"]),
        ]
    shocks, surges = values["growth_shocks"], values["infections_surge"]
    weights = np.sqrt(np.clip(1 - np.abs(data.years[1:, None] - np.arange(1983, 2020, 4)) / 4, 0, 1))
    surge, take_off = 0.03 * np.prod((surges / 0.03) ** weights, axis=1), 0.8 * np.exp(-np.arange(43) / 5)
    spreads = np.sqrt(step**2 + take_off**2 + surge**2)
    growth = lfilter([1], [1, -0.9], shocks[1:])
    return 0.05 * level * np.exp(np.cumsum([shocks[0], *growth])), [
        lognorm.logpdf(step, 0.5, scale=0.06),
        lognorm.logpdf(surges, 1.3, scale=0.03),
        norm.logpdf(shocks, 0, [2.5, *spreads]),
    ]


def documented_density(values, data, options):
    """The manual's model, in SciPy."""
    prior, cells, noise = testing.rate_prior(data, options), observe(data), values["testing_noise"]
    infections, terms = infections_density(values, data, options)
    excess = np.log(infections / data.counts["hiv"].max())[data.years < data.first_fitted].clip(0)
    terms += [
        -(excess**2) / 2,
        lognorm.logpdf(noise, 0.5, scale=0.04)
        if options.testing == "variable"
        else lognorm.logpdf(noise, 0.8, scale=0.03),
        norm.logpdf(values["testing_effects"], 0, np.sqrt(prior.variance + prior.noisy * noise**2)),
    ]
    x = logit(np.array([0.18, 0.2, 0.23, 0.33]) / 4) + prior.design @ values["testing_effects"]
    history, after = NATURAL_HISTORY.copy(), 1
    if options.progression_sd is None:
        terms += [norm.logpdf(values["history_errors"]), lognorm.logpdf(values["pace"], 0.18)]
        terms.append(lognorm.logpdf(values["diagnosed_pace"], 0.3))
        history *= np.exp(0.15 * values["history_errors"])
        history *= np.repeat([1 / history[:4].sum(), values["pace"]], 4)
        after = values["diagnosed_pace"] / values["pace"]
    means = cells.means(
        solve_yearly(infections, 4 * expit(x) * (data.years >= 1984)[:, None], history, after)
    )
    if options.overdispersion:
        size = values["overdispersion"] ** -2
        terms.append(lognorm.logpdf(values["overdispersion"], 0.5, scale=0.03))
        terms.append(nbinom.logpmf(cells.counts, size, size / (size + means)))
    else:
        terms.append(poisson.logpmf(cells.counts, means))
    return sum(map(np.sum, terms))


@pytest.mark.parametrize(("first", "given"), [(1980, {}), (2015, EARLIER | {"overdispersion": False})])
def test_the_sampler_sees_the_documented_density_times_the_volume_of_its_coordinates(table, first, given):
    options = DiagnosesOptions.parse(given)
    records = read(table[table["year"] >= first], options)
    planned = plan(records, options)
    target = build_target(planned)
    density, constrain = (interpreter(target.point, wanted) for wanted in ([target.logp], target.values))
    start, shapes = flatten(target.start), [part.shape for part in target.start]
    names, data = [variable.name for variable in planned.model.free_RVs], prepare(records, options)

    def gap(point):
        values = dict(zip(names, constrain(*unflatten(point, shapes)), strict=True))
        above, below = (
            np.array([flatten(constrain(*unflatten(moved, shapes))) for moved in point + steps])
            for steps in (1e-5 * np.eye(len(point)), -1e-5 * np.eye(len(point)))
        )
        volume = np.linalg.slogdet((above - below) / 2e-5)[1]
        return density(*unflatten(point, shapes))[0] - volume - documented_density(values, data, options)

    # The coordinates may leave out a constant.
    gaps = [gap(point) for point in np.random.default_rng(1).normal(start, 0.7, (3, len(start)))]
    assert np.ptp(gaps) < 1e-3


def test_the_prior_can_be_drawn(table):
    options = DiagnosesOptions(chains=2, draws=20)
    tree = sample_prior(plan(read(table, options), options), options)
    assert (tree["prior"]["undiagnosed"].median("draw") > 0).all()
    assert tree["prior_predictive"]["counts"].sizes["cell"] == tree["observed_data"].sizes["cell"]


@pytest.mark.parametrize("text", ["3.02..4.98", "normal:mean=4,sd=0.5"])
def test_a_delay_may_be_written_as_a_prior(text):
    options = DiagnosesOptions.parse({"delay": text})
    assert (options.delay, options.delay_sd) == pytest.approx((4, 0.5), rel=1e-3)


@pytest.mark.parametrize(("kind", "least", "graded"), [("smooth", 0, 0), ("variable", 0.07, 0.025)])
def test_the_prior_of_the_rates_is_as_documented(table, prepared, kind, least, graded):
    data = prepared(table, dips="none")
    prior = testing.rate_prior(data, DiagnosesOptions(testing=kind))
    change = np.diff(prior.design.mean(axis=1), axis=0)[data.years[:-1] >= 1987]
    lags = np.abs(np.subtract.outer(*2 * [np.arange(len(change))]))
    yearly = 0.03**2 + least**2 + (graded * np.mean([1, 0.75, 0.4, 0])) ** 2
    variance = prior.variance + prior.noisy * 0.03**2
    documented = 0.04**2 * np.exp(-lags / 15) + yearly * (lags == 0)
    np.testing.assert_allclose(change * variance @ change.T, documented, atol=1e-12)
    assert 3 < years_to_diagnosis(prior.rates(np.zeros(len(prior.names)))[-1]) < 5


@pytest.mark.parametrize(("name", "years"), [("ecdc", 11.8), ("uk", 8.6), ("spectrum", 11.8)])
def test_the_named_constants_give_their_published_years_from_the_first_band_to_aids(name, years):
    first_band, progression = np.split(HISTORIES[name], 2)
    assert first_band.sum() == pytest.approx(1)
    assert np.cumsum(first_band) @ (1 / progression) == pytest.approx(years, abs=0.1)


def test_with_diagnoses_alone_the_rate_is_level_before_them(table, prepared):
    data = prepared(table.loc[table["year"] >= 2000, ["year", "hiv"]], delay=3)
    prior = testing.rate_prior(data, DiagnosesOptions(delay=3))
    rates = prior.rates(np.random.default_rng(1).normal(0, np.sqrt(prior.variance)))[:, 0]
    assert np.ptp(rates[prior.tested & (data.years <= 2000)]) < 1e-12 < np.ptp(rates[data.years >= 2000])


@pytest.mark.parametrize("given", [{"start": 2019}, {"pace": "uniform:low=0.8,high=1.4"}])
def test_the_shortest_series_and_a_bounded_pace_have_a_finite_start(table, given):
    options = DiagnosesOptions.parse(given)
    target = build_target(plan(read(table[table["year"] >= 2019], options), options))
    assert np.isfinite(interpreter(target.point, [target.logp])(*target.start)[0])


def test_the_diagnosed_have_a_pace_of_their_own():
    usual, faster = (solve_yearly(np.full(9, 100.0), np.full((9, 4), 0.3), after=after) for after in (1, 2))
    np.testing.assert_array_equal(usual.diagnoses, faster.diagnoses)
    assert (faster.aids > usual.aids).all()


def test_a_stated_error_of_the_constants_keeps_one_exact_pace():
    assert DiagnosesOptions(progression_sd=0.1).pace_prior.support == (1, 1)
    assert DiagnosesOptions(pace="1.3..1.6").history[4:] == pytest.approx(
        1.4422 * NATURAL_HISTORY[4:], rel=1e-4
    )
