"""Routines, bursts, stopping and the law of rates, against SciPy and plain simulation."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats

import hivbayes
from hivbayes.behaviour.chain.tails import log_tail, tail_table
from hivbayes.behaviour.population import _median
from hivbayes.behaviour.process import Process, share_in_bursts
from hivbayes.sampling.graphs import interpreter, substitute

RATE, SHAPE, BURSTS, BURST_DAYS, PRACTISING, NEVER, STOP_DAYS = 0.1, 3.0, 0.3, 1.0, 0.8, 0.4, 60.0
PROCESS = Process(RATE, np.log(4), NEVER, STOP_DAYS, SHAPE, BURSTS, BURST_DAYS)
VALUES = {"practising_log_odds": np.log(4), "log_regularity": np.log(SHAPE)} | {
    name: getattr(PROCESS, name) for name in ("never_share", "stop_days", "burst_days")
}
TIMINGS = {"renewal": {"burst_share": BURSTS}, "inferred": {"burst_chance": 0.7, "burst_decline": 1.5}}


@pytest.fixture(scope="module", params=TIMINGS)
def timing(request):
    return request.param


@pytest.fixture(scope="module")
def histories(timing):
    """Days to the last three episodes, from long runs of bursts that an interview cuts anywhere."""
    random, size, short = np.random.default_rng(1), 400_000, 1 / (RATE + 1 / BURST_DAYS)
    if timing == "renewal":
        sizes = random.geometric(1 - BURSTS, size)
    else:
        odds = 0.7 / 0.3 / np.arange(1, 16) ** 1.5
        sizes = 1 + (random.random((size, 15)) < odds / (1 + odds)).cumprod(axis=1).sum(axis=1)
    long = sizes.mean() / RATE - (sizes.mean() - 1) * short
    run, firsts = random.exponential(short, sizes.sum()), sizes.cumsum() - sizes
    run[firsts] = random.gamma(SHAPE, long / SHAPE, size)
    run = run.cumsum()
    interviews = random.uniform(0, run[-4], size)
    times = run[np.searchsorted(run, interviews)[:, None] + range(3)] - interviews[:, None]
    others = run[random.choice(firsts[:-3], size)[:, None] + range(3)]
    others += stats.fisk(2, scale=STOP_DAYS).rvs((size, 1), random) - others[:, :1]
    others[random.random(size) < NEVER] = np.inf
    active = random.random(size) < PRACTISING
    return np.where(active[:, None], times, others), active, 1 - 1 / sizes.mean()


def evaluate(model, outputs, **values):
    return interpreter([model[name] for name in values], outputs)(*map(np.array, values.values()))


@pytest.mark.parametrize("shape", [0.25, 0.6, 1, 7.3, 100])
def test_the_tabulated_tails(shape):
    law, times = stats.gamma(shape, scale=1 / shape), np.array([1e-3, 0.1, 0.8, 1, 1.2, 2.5])
    survival, integral = (
        [log_tail(tail_table(), np.log(shape), np.log(time), kind)[0] for time in times] for kind in (0, 1)
    )
    np.testing.assert_allclose(survival, law.logsf(times), rtol=3e-3, atol=1e-3)
    expected = [integrate.quad(law.sf, time, np.inf, epsabs=0)[0] for time in times]
    np.testing.assert_allclose(integral, np.log(expected), rtol=3e-3, atol=1e-3)


def test_the_likelihood_is_the_chance_of_the_answer(histories, timing):
    (times, active, _), quarter = histories, 0.25
    with np.errstate(invalid="ignore"):
        first, second, third = times[:, 0], *np.diff(times).T
    within = lambda days, least, most: (least - quarter < days) & (days < most + quarter)  # noqa: E731
    cases = {  # each with the volume of its bounds, by which the likelihood is a density
        "never": (first > 30, 1),
        "20-24 days ago": (within(first, 20, 24) & (times[:, 1] > 30), 4.5),
        "2-6 days ago, 10-14 days before that, 1-2 days before that": (
            within(first, 2, 6) & within(second, 10, 14) & within(third, 1, 2),
            4.5 * 4.5 * 1.5,
        ),
        "40-50 days ago, 5-9 days before that, 10-16 days before that": (
            within(first, 40, 50) & within(second, 5, 9) & within(third, 10, 16),
            10.5 * 4.5 * 6.5,
        ),
        "yesterday, 1 day before that, 1 day before that": (
            within(first, 1, 1) & within(second, 1, 1) & within(third, 1, 1),
            0.5**3,
        ),
        "3-7 days ago, 1 day before that, 10-20 days before that": (
            within(first, 3, 7) & within(second, 1, 1) & within(third, 10, 20),
            4.5 * 0.5 * 10.5,
        ),
        "20-22 days ago, 1 day before that": (
            within(first, 20, 22) & within(second, 1, 1) & (times[:, 2] > 30),
            2.5 * 0.5,
        ),
    }
    sheet = pd.DataFrame({"respondent": range(len(cases)), "answer": list(cases)})
    model = hivbayes.build_model("behaviour", sheet, recall_days=30, latent="summed", timing=timing)
    outputs = [pm.logp(model["episodes"], model.rvs_to_values[model["episodes"]]), model["chance_practising"]]
    logp, chance = evaluate(
        model, outputs, rate_if_practising=[RATE] * len(cases), **VALUES, **TIMINGS[timing]
    )
    for found, practising, (said, volume) in zip(logp, chance, cases.values(), strict=True):
        error = 3 / np.sqrt(said.sum())
        assert np.exp(found) * volume == pytest.approx(said.mean(), rel=error + 0.02)
        assert practising == pytest.approx(active[said].mean(), abs=error / 2)


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({"latent": "sampled", "recall_days": 60}, {}),
        ({"latent": "summed", "recall_days": 60}, {"behaviour": list("abababab")}),
        ({"latent": "sampled", "timing": "poisson"}, {"episode_count_30": [None] * 6 + [4, 9]}),
        ({"latent": "summed", "population": "lognormal", "timing": "renewal"}, {}),
        ({"latent": "summed"}, {"usual": [None] * 6 + [4, 9]}),
    ],
)
def test_the_gradient_is_that_of_the_likelihood(options, columns):
    answers = [
        *("never", "more than a year ago", "50 days ago", "yesterday, 2 days ago"),
        *("today, yesterday, 3 days ago, 3 weeks ago", "4 months ago, a day before that, a week before that"),
        *(
            "" if {"episode_count_30", "usual"} & {*columns} else "a week ago, 2 weeks ago, 3 weeks ago",
            "2 days ago",
        ),
    ]
    sheet = pd.DataFrame({"respondent": range(8), "answer": answers} | columns)
    model, random = hivbayes.build_model("behaviour", sheet, **options), np.random.default_rng(1)
    logp = pm.logp(model["episodes"], model.rvs_to_values[model["episodes"]]) @ random.uniform(1, 2, 8)
    point = interpreter([], model.free_RVs, random_seed=2)()
    inputs = [variable.type() for variable in model.free_RVs]
    (logp,) = substitute([logp], dict(zip(model.free_RVs, inputs, strict=True)))
    function = interpreter(inputs, [logp, *pt.grad(logp, inputs, disconnected_inputs="ignore")])
    for place, slopes in enumerate(function(*point)[1:]):
        step = 1e-6 * point[place] * random.normal(size=slopes.shape)
        ahead, behind = (
            function(*point[:place], np.array(point[place] + move), *point[place + 1 :])[0]
            for move in (step, -step)
        )
        assert (slopes * step).sum() == pytest.approx((ahead - behind) / 2, rel=1e-4, abs=1e-12), place


def test_someone_who_gives_only_a_usual_interval_practises():
    sheet = pd.DataFrame({"respondent": range(2), "answer": ["", "yesterday, a week ago"], "usual": 7})
    model = hivbayes.build_model("behaviour", sheet, latent="summed")
    outputs = [pm.logp(model["episodes"], model.rvs_to_values[model["episodes"]]), model["chance_practising"]]
    logp, chance = evaluate(model, outputs, rate_if_practising=[RATE] * 2, **VALUES, **TIMINGS["inferred"])
    assert (np.exp(logp[0]), chance[0]) == pytest.approx((PRACTISING, 1))


def test_sampled_intervals_average_to_the_summed_likelihood():
    answers = ["a week ago, 2 days before that, 3 weeks ago", "yesterday, 2 days ago", "never"]
    sheet = pd.DataFrame({"respondent": range(3000), "answer": answers * 1000})
    means = []
    for latent in ("summed", "sampled"):
        model = hivbayes.build_model("behaviour", sheet, recall_days=30, latent=latent)
        values = VALUES | TIMINGS["inferred"] | {"rate_if_practising": [RATE] * 3000}
        if latent == "sampled":
            (values["interval_days"],) = interpreter([], [model["interval_days"]], random_seed=1)()
        (logp,) = evaluate(
            model, [pm.logp(model["episodes"], model.rvs_to_values[model["episodes"]])], **values
        )
        means.append(np.exp(logp).reshape(-1, 3).mean(axis=0))
    np.testing.assert_allclose(*means, rtol=0.03)


def test_draws_answer_the_same_question(histories, timing):
    (times, _, share), random = histories, np.random.default_rng(2)
    process = PROCESS._replace(**TIMINGS[timing])
    if timing == "inferred":
        process = process._replace(burst_share=share_in_bursts(*map(np.array, TIMINGS[timing].values())))
    assert process.burst_share == pytest.approx(share, abs=0.003)
    for drawn, expected in zip(process.draw_times(random, 50_000, 3), times.T, strict=True):
        assert stats.ks_2samp(drawn, expected).statistic < 0.01
    named = process.draw_named(random, (50_000, 2), np.array([20, np.inf]), np.array([3.0, 2.0]))
    for drawn, expected in zip(named.T, [(times < 20).sum(1), np.isfinite(times[:, :2]).sum(1)], strict=True):
        assert stats.ks_2samp(drawn, expected).statistic < 0.01
    counts = Process(0.2).draw_named(random, (50_000, 1), np.array([30]), np.array([np.inf]))
    assert (counts.mean(), counts.var()) == pytest.approx((6, 6), rel=0.02)


def test_the_law_of_rates_has_its_stated_mean_spread_and_median():
    model = hivbayes.build_model(
        "behaviour", pd.DataFrame({"respondent": range(4001), "answer": "yesterday"})
    )
    law, logs = (
        {"mean_log_rate": -2.0, "spread": 0.8, "separation": 3.0, "high_share": 0.3},
        np.linspace(-8, 4, 4001),
    )
    rate = model["rate_if_practising"]
    (logp,) = evaluate(model, [pm.logp(rate, np.exp(logs))], **law)
    chances = np.exp(logp + logs) * (logs[1] - logs[0])
    assert [chances @ (logs + 2) ** power for power in range(3)] == pytest.approx([1, 0, 0.64], abs=1e-6)
    median = _median(pd.DataFrame([law]).to_xarray()).item()
    assert chances[logs < median].sum() == pytest.approx(0.5, abs=2e-3)
    (drawn,) = interpreter([model[name] for name in law], [rate], random_seed=1)(*map(np.array, law.values()))
    assert stats.kstest(np.log(drawn), lambda x: np.interp(x, logs, chances.cumsum())).statistic < 0.03
