"""Migration and recency tests, with nothing compiled. benchmarks/diagnoses_registers.py samples them."""

import numpy as np
import pytest
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import graph_inputs

from hivbayes.diagnoses.data import read
from hivbayes.diagnoses.effects import ARRAYS
from hivbayes.diagnoses.expectation import Parts
from hivbayes.diagnoses.fit import plan
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.origins import STAYS
from hivbayes.diagnoses.parts_wording import cautions
from hivbayes.diagnoses.stages import LEAVING_PRIMARY, NATURAL_HISTORY
from hivbayes.sampling.cache.fingerprint import fingerprint
from hivbayes.sampling.graphs import flatten, interpreter, unflatten
from hivbayes.sampling.target import build_target

HISTORY, DEFAULTS = np.append(NATURAL_HISTORY, 1), DiagnosesOptions()


@pytest.fixture(scope="module")
def parts(register, prepared):
    return Parts(prepared(register.table), DEFAULTS)


def test_diagnoses_by_years_since_arrival_are_those_of_people_who_follow_the_stages(parts):
    years, random = len(parts.data.years), np.random.default_rng(1)
    effects = np.zeros(len(parts.migration.effects.names))
    streams = parts.migration.streams(np.full(years, 1e5), np.full((years, 4), 0.3), HISTORY, effects, ARRAYS)
    after, before = (
        (when := np.repeat(np.arange(years), flow.round().astype(int))) + random.random(len(when))
        for flow in (streams.after, streams.before)
    )
    arrived = np.concatenate([after - 7 * random.weibull(1.2, len(after)), before])
    now = np.concatenate([after + random.exponential(1 / LEAVING_PRIMARY, len(after)), before])
    band = np.concatenate(
        [random.choice(4, len(after), p=HISTORY[:4]), random.choice(4, len(before), p=streams.bands)]
    )
    found = (np.arange(len(now)) >= len(after)) & (random.random(len(now)) < 0.07)
    for k, onward in enumerate(HISTORY[4:8]):
        here = (band == k) & ~found
        now += here * random.exponential(1 / (0.3 + onward), len(now))
        found |= here & (random.random(len(now)) < 0.3 / (0.3 + onward))
        band += here & ~found
    last = (now // 1 == years - 1) & found
    stayed = years - 1 - arrived[last] // 1
    counted = np.array([np.bincount(band[last][stayed >= least], minlength=4) for least in STAYS])
    np.testing.assert_allclose(
        parts.migration.by_stay(streams, HISTORY, ARRAYS)[-1, :, :4], counted, rtol=0.08
    )
    np.testing.assert_allclose(streams.flows[1][-1, :4], counted[0], rtol=0.04)


def test_unknown_birthplaces_stay_in_the_counts(register, prepared, parts):
    hidden = prepared(register.table.assign(born=register.table["born"].where(lambda s: s.index % 2 > 0)))
    np.testing.assert_array_equal(Parts(hidden, DEFAULTS).cells.counts, parts.cells.counts)
    assert hidden.origins.abroad_share == pytest.approx(parts.data.origins.abroad_share, abs=0.02)
    assert any("place of birth is unknown" in warning for warning in hidden.warnings)


def test_without_dates_of_arrival_the_split_is_said_to_rest_on_its_prior(register, prepared, parts):
    undated = Parts(prepared(register.table.drop(columns="arrival_date")), DEFAULTS)
    assert "rests mostly on its prior" in " ".join(cautions(undated)) and not list(cautions(parts))


def test_each_part_can_be_switched_off(register, prepared, parts):
    assert list(parts.effects) == ["reporting_effects", "migration_effects", "recency_effects"]
    plain = Parts(prepared(register.table, migration=False, recency=False, reporting_delay=False), DEFAULTS)
    assert not plain.effects and not plain.tables


def test_infections_in_the_country_are_recovered_only_with_migration(register, normal_draws):
    truth = register.truth.loc[2004:]
    fits = normal_draws(register.table), normal_draws(register.table, migration=False)
    modelled, ignored = (fit.sel(time=slice("2004", None)) for fit in fits)
    for name in ("infections", "arrivals"):
        lower, upper = modelled[name].quantile([0.025, 0.975], ["chain", "draw"]).to_numpy()
        assert truth[name].between(lower, upper).mean() >= 0.8
    ratios = [
        fit["infections"].sum("time").median() / truth["infections"].sum() for fit in (modelled, ignored)
    ]
    assert 0.9 < ratios[0] < 1.1 and ratios[1] > 1.15


def test_more_recent_results_mean_more_recent_infections(table, normal_draws):
    table["recency_tested"] = (table["hiv"] // 2).where(table["year"] > 2012)
    steady, rising = (
        normal_draws(table.assign(recent=(share * table["recency_tested"]).round()))["infections"][..., -1]
        for share in (0.2, np.where(table["year"] > 2020, 0.3, 0.2))
    )
    assert rising.median() > 1.1 * steady.median()


def test_years_in_which_nobody_is_recent_are_taken_to_precede_the_tests(register, prepared, parts):
    data = prepared(register.table.fillna({"recent": 0}))
    assert data.counts["recent"].first_valid_index() == parts.data.counts["recent"].gt(0).idxmax()
    assert any("leave `recent` blank" in warning for warning in data.warnings)


def test_another_register_needs_no_new_compilation(register):
    shorter = register.table[register.table["diagnosis_date"] > "2005"].drop(columns="arrival_date")
    names = set()
    for table in (register.table, shorter):
        target = build_target(plan(read(table, DEFAULTS), DEFAULTS))
        inputs = [leaf for leaf in graph_inputs([target.logp]) if not isinstance(leaf, Constant)]
        names.add(fingerprint(inputs, [target.logp]))
    assert len(names) == 1


def test_the_sampler_sees_the_models_density_times_the_volume_of_its_coordinates(register):
    planned = plan(read(register.table, DEFAULTS), DEFAULTS)
    model, target = planned.model, build_target(planned)
    density, constrain = (interpreter(target.point, wanted) for wanted in ([target.logp], target.values))
    plain = interpreter(model.value_vars, [model.logp(jacobian=False)])
    start, shapes = flatten(target.start), [part.shape for part in target.start]

    def gap(point):
        values = constrain(*unflatten(point, shapes))
        moved = [flatten(constrain(*unflatten(to, shapes))) for to in point + 1e-7 * np.eye(len(point))]
        volume = np.linalg.slogdet((np.array(moved) - flatten(values)) / 1e-7)[1]
        logged = [model.rvs_to_transforms[variable] is not None for variable in model.free_RVs]
        free = [np.log(value) if log else value for value, log in zip(values, logged, strict=True)]
        return density(*unflatten(point, shapes))[0] - volume - plain(*free)[0]

    assert (
        np.ptp([gap(point) for point in np.random.default_rng(1).normal(start, 0.5, (2, len(start)))]) < 0.01
    )
