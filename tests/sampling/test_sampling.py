"""Compiled code, the sampler and the checks, on a model whose posterior is known."""

import sys
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats

from hivbayes.distributions import Counts
from hivbayes.results import Options, summarise
from hivbayes.sampling import Change, Coordinates, Plan, sample, sample_prior
from hivbayes.sampling.cache import CachedSampler, native, store
from hivbayes.sampling.checks import check_convergence
from hivbayes.sampling.fit import execution
from hivbayes.sampling.target import build_target


def conjugate(counts, shape=2.0):
    """Each rate's posterior is Gamma(shape + count, 2)."""
    with pm.Model(coords={"site": range(len(counts))}) as model:
        rate = pm.Gamma("rate", shape, 1, dims="site")
        Counts("counts", rate, observed=pm.Data("counted", np.array(counts, float), dims="site"), dims="site")
    return Plan(model)


def gradient_at_one(plan, size):
    return CachedSampler(build_target(plan)).density(np.zeros((1, size)))[1][0]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache; and the names of the functions compiled since."""
    monkeypatch.setenv("HIVBAYES_CACHE", str(tmp_path))
    monkeypatch.setattr(native, "_in_memory", {})
    compiled, original = [], native.compile_code

    def counted(key, function, signature):
        compiled.append(function.__name__.split("_")[1])
        return original(key, function, signature)

    monkeypatch.setattr(native, "compile_code", counted)
    return compiled


@pytest.mark.parametrize("sampler", ["auto", "nutpie", "pymc"])
def test_draws_follow_the_closed_form_with_fractional_counts(sampler):
    counts = np.array([0, 3.5, 40])
    fit = sample(conjugate(counts), Options(sampler=sampler))
    assert fit.attempts[-1]["sampler"] == sampler
    rows, exact = summarise(fit.posterior["rate"], 0.8), stats.gamma(2 + counts, scale=0.5)
    for column, share in (("lower", 0.1), ("estimate", 0.5), ("upper", 0.9)):
        assert exact.cdf(rows[column]) == pytest.approx(share, abs=0.03)
    assert all(check.passed for check in fit.checks)
    rates = fit.posterior["rate"].to_numpy()
    assert np.allclose(fit.tree["log_likelihood"]["counts"][..., 2], stats.poisson.logpmf(40, rates[..., 2]))
    repeated = fit.tree["posterior_predictive"]["counts"].to_numpy()
    assert repeated.var(axis=(0, 1)) == pytest.approx(exact.mean() + exact.var(), rel=0.15)
    assert np.allclose(fit.tree["log_prior"]["rate"], stats.gamma.logpdf(rates, 2).sum(axis=-1))
    assert stats.kstest(fit.tree["prior"]["rate"].to_numpy().ravel(), stats.gamma(2).cdf).pvalue > 0.001


def test_the_prior_is_drawn_without_a_sampler():
    tree = sample_prior(
        replace(conjugate([1, 2, 3]), derive=lambda draws: {"twice": 2 * draws["rate"]}), Options()
    )
    assert tree["prior"]["twice"].mean() == pytest.approx(4, abs=0.3)
    assert tree["prior_predictive"]["counts"].var() == pytest.approx(4, abs=0.9)


def test_a_change_of_variables_leaves_the_posterior_and_the_model_as_they_are():
    with pm.Model() as model:
        spread = pm.LogNormal("spread", 0, 1.5)
        pm.Normal("effect", 0, spread, shape=3)

    def scaled(model):
        change = Change(
            np.zeros(3), lambda scores: ({"effect": model["spread"] * scores}, 3 * pt.log(model["spread"]))
        )
        return Coordinates({"spread": 2.0}, [change])

    fit = sample(Plan(model, scaled), Options(retries=0))
    assert all(check.passed for check in fit.checks)  # the funnel itself diverges
    assert set(fit.posterior) == set(model.named_vars) == {"spread", "effect"}
    assert np.log(fit.posterior["spread"]).std() == pytest.approx(1.5, rel=0.06)
    assert (fit.posterior["effect"] / fit.posterior["spread"]).std() == pytest.approx(1, rel=0.06)
    assert build_target(Plan(model, scaled)).start[1] == pytest.approx(np.log(2))


def wrong_gradient(monkeypatch):
    call = native.Native.__call__
    monkeypatch.setattr(native.Native, "vectors", lambda self, points: call(self, points)[1])
    monkeypatch.setattr(native.Native, "__call__", lambda *given: (call(*given)[0], 1.01 * call(*given)[1]))


def wrong_density(monkeypatch):
    call = native.Native.__call__
    monkeypatch.setattr(native.Native, "__call__", lambda *given: (call(*given)[0] + 0.1, call(*given)[1]))


FAULTS = {
    "a wrong gradient": wrong_gradient,
    "a wrong density": wrong_density,
    "no cache package": lambda patch: patch.setitem(sys.modules, "hivbayes.sampling.cache", None),
    "a name of Numba gone": lambda patch: patch.setattr(store, "CFunc", lambda *_: object()),
    "a name of nutpie gone": lambda patch: patch.setattr("hivbayes.sampling.cache.chains._library", object),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_cache_that_fails_gives_way_to_nutpie_with_a_note(fault, cache, monkeypatch, caplog):
    FAULTS[fault](monkeypatch)
    fit = sample(conjugate([1, 2]), Options())
    assert fit.attempts[-1]["sampler"] == "nutpie"
    assert "Going on with --sampler nutpie" in caplog.text
    assert all(check.passed for check in fit.checks)
    assert fit.posterior["rate"].mean(["chain", "draw"]).to_numpy() == pytest.approx([1.5, 2], rel=0.06)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_one_undefined_draw_fails_the_checks(value):
    values = np.random.default_rng(1).normal(size=(4, 1000, 3))
    values[..., 2] = value  # never defined, which is no fault
    draws = xr.Dataset({"x": (("chain", "draw", "cell"), values)})
    assert all(check.passed for check in check_convergence(draws, 0))
    values[0, :, 1] += 10
    values[1, 5, 1] = value
    assert [check.passed for check in check_convergence(draws, 0)] == [False, False, False, True]


def test_draws_depend_on_the_seed_and_not_on_the_cores():
    def draws(seed, cores):
        with execution(progress=False, cores=cores):
            return sample(conjugate([1, 2]), Options(seed=seed, draws=50, tune=50, retries=0)).posterior[
                "rate"
            ]

    assert draws(5, 1).equals(draws(5, 2))
    assert not draws(5, 1).equals(draws(6, 1))


def test_a_fit_that_is_too_short_is_retried_and_the_retry_recorded():
    fit = sample(conjugate([1, 2]), Options(draws=60, tune=200))
    assert fit.attempts[0]["failed"]
    assert fit.attempts[-1]["draws"] > 60
    assert not fit.attempts[-1]["failed"]


@pytest.mark.parametrize(
    ("spoil", "divergences", "failing"),
    [
        (lambda values: values, 0, set()),
        (lambda values: values, 1, {"divergences"}),
        (lambda values: values + np.array([[0.6], [0], [0], [0]]), 0, {"r_hat", "ess_bulk"}),
        (lambda values: np.repeat(values[:, :50], 20, axis=1), 0, {"ess_bulk", "ess_tail"}),
        (lambda values: 0 * values, 0, {"r_hat", "ess_bulk", "ess_tail"}),
    ],
)
def test_each_check_can_fail(spoil, divergences, failing):
    values = spoil(np.random.default_rng(1).normal(size=(4, 1000)))
    checks = check_convergence(xr.Dataset({"x": (("chain", "draw"), values)}), divergences)
    failed = {check.name for check in checks if not check.passed}
    assert failed >= failing
    assert bool(failed) == bool(failing)


def test_cached_code_serves_new_data_and_is_never_trusted_blindly(cache):
    def run(counts, shape=2.0):
        cache.clear()
        native._in_memory.clear()
        found = gradient_at_one(conjugate(counts, shape), len(counts))
        assert found == pytest.approx(shape + np.array(counts) - 2)
        return sorted(cache)

    assert run([1, 2]) == ["copy", "density", "record", "values"]
    assert run([7, 0, 3]) == []

    entries = list(store.cache_folder().iterdir())
    sound = {path: path.read_bytes() for path in entries}
    entries[0].write_bytes(sound[entries[0]][:-9] + b"corrupted")
    assert len(run([1, 2])) == 1

    assert run([1, 2], shape=3.0) == ["density", "record"]


def test_code_of_another_model_under_the_same_key_is_found_out(cache, monkeypatch):
    monkeypatch.setattr("hivbayes.sampling.cache.compiled.fingerprint", lambda *_: "clash")
    monkeypatch.setattr("hivbayes.sampling.cache.compiled._interpreted", interpreted := {})
    assert gradient_at_one(conjugate([1, 2]), 2) == pytest.approx([1, 2])
    interpreted.clear()
    native._in_memory.clear()
    assert gradient_at_one(conjugate([1, 2], shape=3.0), 2) == pytest.approx([2, 3])
