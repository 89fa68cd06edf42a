"""The guards around the engine, and agreement with stored results."""

import io
from itertools import product

import numpy as np
import pandas as pd
import pytest

import hivbayes
from hivbayes import InputError
from hivbayes.commands import find_command
from hivbayes.national.spectrum.children import BREASTFED_MORTALITY, REGIMENS, UNTREATED, child_inputs
from hivbayes.national.spectrum.data import make_engine
from hivbayes.national.spectrum.engine import Engine, unpack
from hivbayes.runs.model_file import read_model_file
from hivbayes.tables import Table

leapfrog = pytest.importorskip("leapfrog_py")

STORED = {
    "population": "population",
    "living_with_hiv": "plhiv",
    "infections": "new_infections",
    "deaths": "aids_deaths",
}


@pytest.fixture(scope="module")
def inputs(root):
    """The engine inputs of the demo, with some incidence."""
    _, data, values = read_model_file(root / "models" / "spectrum.toml")
    command = find_command("spectrum")
    options = command.options.parse(values, root / "models")
    engine = make_engine(command.read(data, options, ()), options)
    return engine.inputs | {"incidinput": np.linspace(0, 0.01, len(engine.years))}


@pytest.fixture(scope="module")
def botswana(reference):
    names = {"population": "population_1970", "age_patterns": "by_age_sex"}
    names |= {name: name for name in ("survival", "yearly", "natural_history")}
    return {option: reference / "spectrum" / f"botswana_input_{name}.csv" for option, name in names.items()}


def infected(inputs):
    return Engine(inputs, "inputs").run(inputs["incidinput"])["p_hivpop"]


def series(result, quantity, group):
    return result.select(quantity, "spectrum", group)["estimate"].rename(index=int)


@pytest.mark.parametrize("change", [np.ascontiguousarray, lambda x: x.astype(np.float32), np.ndarray.tolist])
def test_order_and_type_do_not_change_the_projection(inputs, change):
    changed = {key: change(value) if np.ndim(value) else value for key, value in inputs.items()}
    np.testing.assert_allclose(infected(changed), infected(inputs), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("key", "change", "message"),
    [
        ("incidinput", lambda x: -x, r"incidinput\[1\] is -0.0002"),
        ("incidinput", lambda x: x * np.nan, r"incidinput\[0\] is nan"),
        ("incidinput", lambda x: x * 500, "from 0 to 1"),
        ("incidinput", lambda x: x + 0.01, "starts without HIV"),
        ("Sx", lambda x: x[..., :-1], r"Sx has the shape \(82, 2, 45\)"),
        ("cd4_mort", np.transpose, "cd4_mort has the shape"),
        ("cd4_initdist", lambda x: x / 2, "add up to 1"),
        ("artcd4elig_idx", lambda x: x + 0.5, "whole number"),
        ("artcd4elig_idx", lambda x: x - 1, "from 0 to 7"),
        ("incidence_model_choice", lambda x: 1, "incidence_model_choice"),
        ("t_ART_start", lambda x: 0, "t_ART_start"),
        ("projection_period", lambda x: "fiscal", "midyear"),
        ("tfr", lambda x: x.astype(str), "must hold numbers"),
    ],
)
def test_what_the_engine_would_misread_is_refused(inputs, key, change, message):
    with pytest.raises(InputError, match=message):
        infected(inputs | {key: change(inputs[key])})


def test_an_archive_runs_alone_or_under_other_incidence(inputs, tmp_path):
    path = tmp_path / "inputs.npz"
    np.savez(path, **inputs)
    expected = infected(inputs).sum(axis=(0, 1))
    assert series(hivbayes.analyse("spectrum", path), "living_with_hiv", "").to_numpy() == pytest.approx(
        expected
    )
    table = pd.DataFrame({"year": range(1980, 2026), "incidence_pct": 50 * inputs["incidinput"]})
    halved = hivbayes.analyse("spectrum", table, engine_inputs=path)
    assert series(halved, "living_with_hiv", "")[1981] == pytest.approx(expected[1] / 2, rel=1e-3)


def test_a_faulty_archive_is_refused(inputs, tmp_path):
    path = tmp_path / "inputs.npz"
    np.savez(path, **{key: value for key, value in inputs.items() if key != "PMTCT"})
    with pytest.raises(InputError, match="lacks 'PMTCT'"):
        hivbayes.analyse("spectrum", path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="not a NumPy archive"):
        hivbayes.analyse("spectrum", path)


def test_botswana_agrees_with_spectrum(reference, botswana):
    stored = pd.read_csv(reference / "spectrum" / "botswana_outputs_yearly.csv", index_col="year")
    result = hivbayes.analyse("spectrum", botswana["yearly"], **botswana)
    for quantity, tolerance in (("population", 0.02), ("living_with_hiv", 0.05)):
        ratio = series(result, quantity, "15-49") / stored[f"{STORED[quantity]}_15_49"]
        assert ratio.loc[1990:2017].to_numpy() == pytest.approx(1, abs=tolerance)


def test_france_reproduces_its_stored_output(reference):
    stored = pd.read_csv(reference / "spectrum" / "france_spectrum_baseline.csv")
    result = hivbayes.analyse("spectrum", reference / "spectrum" / "france_spectrum_inputs.npz")
    columns = {(quantity, ""): stored[column] for quantity, column in STORED.items()}
    columns |= {
        ("on_art", "15+"): stored["adults_on_art"],
        ("prevalence_pct", "15-49"): 100 * stored["prev_15_49"],
    }
    for (quantity, group), expected in columns.items():
        assert series(result, quantity, group).to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-8)
    adults = hivbayes.analyse("spectrum", reference / "spectrum" / "france_adult_inputs.npz")
    assert series(adults, "living_with_hiv", "15+")[1980] == series(result, "living_with_hiv", "15+")[1980]


def test_child_tables_give_the_children_of_frances_own_inputs(reference):
    """France's child inputs, written as tidy tables, give the same children until ART for children begins."""
    france = dict(np.load(reference / "spectrum" / "france_spectrum_inputs.npz"))
    years = range(1970, 2033)
    yearly = {"year": years, "breastfeeding_pct": 0, "breastfeeding_months": 0, "child_art_pct": 0}
    yearly |= {f"{name}_pct": values for name, values in zip(REGIMENS, france["PMTCT"], strict=True)}
    risks = np.vstack(
        [france["vertical_transmission_rate"][[0, 2, 4, 7]], france["PMTCT_transmission_rate"][4]]
    )
    history = [
        {
            "age_group": str(age),
            "cd4_stage": stage + 1,
            "new_infections_pct": 100 * france["hc1_cd4_dist"][stage],
            "progression_rate": france[f"{part}_cd4_prog"][stage, int(age in (3, 4)), 0],
            **dict(zip(("mortality_no_art", *BREASTFED_MORTALITY), mortality, strict=True)),
            **dict.fromkeys(("mortality_art_0_6m", "mortality_art_7_12m", "mortality_art_over_12m"), 0),
        }
        for part, ages in (("hc1", range(5)), ("hc2", range(5, 15)))
        for age in ages
        for stage, mortality in enumerate(france[f"{part}_cd4_mort"][..., age - ages[0]])
    ]
    frames = {
        "child_yearly": yearly,
        "child_natural_history": history,
        "mother_to_child": {
            "regimen": (*UNTREATED, *REGIMENS),
            "perinatal_pct": 100 * risks[:, 0],
            "breastfeeding_pct": 100 * risks[:, 1],
        },
    }
    tables = {name: Table(pd.DataFrame(frame), name, "") for name, frame in frames.items()}
    ours, theirs = infected(france | child_inputs(tables, years, france["asfr"])), infected(france)
    assert theirs[:15, :, 29].sum() > 100
    np.testing.assert_allclose(ours[:15, :, :30], theirs[:15, :, :30], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_an_archive_damaged_in_any_byte_is_refused_or_read(save):
    save(file := io.BytesIO(), values=np.arange(20.0))
    whole, refused = file.getvalue(), 0
    for place, flip in product(range(len(whole)), (1, 255)):
        damaged = whole[:place] + bytes([whole[place] ^ flip]) + whole[place + 1 :]
        try:
            arrays = unpack("inputs.npz", damaged)
        except InputError as error:
            refused += "inputs.npz" in str(error)
        else:
            assert all(np.array_equal(values, np.arange(20.0)) for values in arrays.values())
    assert refused > len(whole)
