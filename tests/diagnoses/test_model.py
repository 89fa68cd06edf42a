"""The model's density and its coordinates, evaluated with nothing compiled."""

import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import lognorm, nbinom, norm, poisson

from hivbayes.diagnoses import testing
from hivbayes.diagnoses.data import prepare, read
from hivbayes.diagnoses.equations import solve_yearly
from hivbayes.diagnoses.fit import plan
from hivbayes.diagnoses.observations import observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.stages import NATURAL_HISTORY, years_to_diagnosis
from hivbayes.sampling import sample_prior
from hivbayes.sampling.graphs import flatten, interpreter, unflatten
from hivbayes.sampling.target import build_target


def documented_density(values, data, options):
    """The manual's model, in SciPy."""
    prior, cells = testing.rate_prior(data, options), observe(data)
    infections, step, noise = (values[name] for name in ("infections", "infections_step", "testing_noise"))
    walk = np.log(infections / data.counts["hiv"].mean())
    excess = np.log(infections / data.counts["hiv"].max())[data.years < data.first_fitted].clip(0)
    terms = [
        lognorm.logpdf(step, 1, scale=0.2),
        norm.logpdf([walk[0], walk[1] - walk[0]], 0, [6, 2]),
        norm.logpdf(np.diff(walk, 2), 0, step),
        -np.log(infections),
        -(excess**2) / 2,
        lognorm.logpdf(noise, 0.8, scale=0.03),
        norm.logpdf(values["testing_effects"], 0, np.sqrt(prior.variance + prior.noisy * noise**2)),
    ]
    x = logit(np.array([0.18, 0.2, 0.23, 0.33]) / 4) + prior.design @ values["testing_effects"]
    history = NATURAL_HISTORY.copy()
    if options.progression_sd:
        terms.append(norm.logpdf(values["history_errors"]))
        history *= np.exp(options.progression_sd * values["history_errors"])
        history[:4] /= history[:4].sum()
    means = cells.means(solve_yearly(infections, 4 * expit(x) * (data.years >= 1984)[:, None], history))
    if options.overdispersion:
        size = values["overdispersion"] ** -2
        terms.append(lognorm.logpdf(values["overdispersion"], 1, scale=0.03))
        terms.append(nbinom.logpmf(cells.counts, size, size / (size + means)))
    else:
        terms.append(poisson.logpmf(cells.counts, means))
    return sum(map(np.sum, terms))


@pytest.mark.parametrize(
    ("first", "given"), [(1980, {}), (2015, {"overdispersion": False, "progression_sd": 0.2})]
)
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


def test_the_prior_of_the_rates_is_as_documented(table, prepared):
    data = prepared(table, dips="none")
    prior = testing.rate_prior(data, DiagnosesOptions())
    change = np.diff(prior.design.mean(axis=1), axis=0)[data.years[:-1] >= 1984]
    lags = np.abs(np.subtract.outer(*2 * [np.arange(len(change))]))
    documented = 0.04**2 * np.exp(-lags / 15) + 0.03**2 * (lags == 0)
    np.testing.assert_allclose(change * prior.typical_variance @ change.T, documented, atol=1e-12)
    assert 3 < years_to_diagnosis(prior.rates(np.zeros(len(prior.names)))[-1]) < 5
