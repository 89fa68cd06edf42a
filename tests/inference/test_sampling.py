"""Compiled code, the sampler and the checks, on a model whose posterior is known."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

from hivbayes.inference import Options, code_cache, native, sample, summarise
from hivbayes.inference.checks import check_convergence
from hivbayes.inference.compiled import compile_model
from hivbayes.inference.counts import observe_counts
from hivbayes.inference.sampling import execution


def conjugate(counts, shape=2.0):
    """Each rate's posterior is Gamma(shape + count, 2)."""
    with pm.Model(coords={"site": range(len(counts))}) as model:
        rate = pm.Gamma("rate", shape, 1, dims="site")
        observe_counts("counts", rate, pm.Data("counted", np.array(counts, float), dims="site"), dims="site")
    return model


def gradient_at_one(model, size):
    return compile_model(model).density(np.zeros((1, size)))[1][0]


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


def test_draws_follow_the_closed_form_with_fractional_counts():
    counts = np.array([0, 3.5, 40])
    fit = sample(conjugate(counts), Options())
    rows, exact = summarise(fit.posterior["rate"], 0.8), stats.gamma(2 + counts, scale=0.5)
    for column, share in (("lower", 0.1), ("estimate", 0.5), ("upper", 0.9)):
        assert exact.cdf(rows[column]) == pytest.approx(share, abs=0.03)
    assert all(check.passed for check in fit.checks)
    rates = fit.posterior["rate"].to_numpy()
    assert np.allclose(fit.tree["log_likelihood"]["counts"][..., 2], stats.poisson.logpmf(40, rates[..., 2]))
    repeated = fit.tree["posterior_predictive"]["counts"].to_numpy()
    assert repeated.var(axis=(0, 1)) == pytest.approx(exact.mean() + exact.var(), rel=0.15)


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

    assert run([1, 2]) == ["density", "record"]
    assert run([7, 0, 3]) == []

    entries = list(code_cache.cache_folder().iterdir())
    sound = {path: path.read_bytes() for path in entries}
    entries[0].write_bytes(sound[entries[0]][:-9] + b"corrupted")
    assert len(run([1, 2])) == 1

    assert run([1, 2], shape=3.0) == ["density", "record"]


def test_code_of_another_model_under_the_same_key_is_found_out(cache, monkeypatch):
    monkeypatch.setattr("hivbayes.inference.compiled.fingerprint", lambda *_: "clash")
    monkeypatch.setattr("hivbayes.inference.compiled._interpreted", interpreted := {})
    assert gradient_at_one(conjugate([1, 2]), 2) == pytest.approx([1, 2])
    interpreted.clear()
    native._in_memory.clear()
    assert gradient_at_one(conjugate([1, 2], shape=3.0), 2) == pytest.approx([2, 3])
