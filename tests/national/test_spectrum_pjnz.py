"""`spectrum` on PJNZ files: a made-up one against its own tables, and real ones against their results."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hivbayes
from hivbayes import InputError
from hivbayes.national.pjnz.adults import eligible_from, treatment
from hivbayes.national.pjnz.archive import open_pjnz
from hivbayes.national.spectrum.country import engine_inputs
from hivbayes.national.spectrum.options import ADULT_TABLES
from hivbayes.national.spectrum.simulate import YEARS, simulate

pytest.importorskip("leapfrog_py")

COUNTRY, ONES = simulate(), np.ones(len(YEARS))
CENTRAL = COUNTRY["incidence"][["year", "incidence_pct"]]


def adults(result, quantity, method="spectrum"):
    return result.select(quantity, method, "15+")["estimate"]


def ratios(result, quantity):
    return (adults(result, quantity) / adults(result, quantity, "stored")).loc["1990":].dropna()


@pytest.fixture(scope="module")
def plain(made_up):
    return hivbayes.analyse("spectrum", made_up())


@pytest.mark.parametrize(
    ("version", "options"),
    [
        ("5.63", {}),
        ('"6,13"', {"scale_mortality": True}),
        ("6.43 Beta 11", {"scale_mortality": True, "period": "calendar"}),
    ],
)
def test_a_file_gives_what_its_tables_give_under_the_rules_of_its_version(made_up, version, options):
    tables = {name: COUNTRY[name] for name in ADULT_TABLES}
    expected = hivbayes.analyse("spectrum", CENTRAL, **tables, **options)
    found = hivbayes.analyse("spectrum", made_up({"ValidVers MV": version}))
    for quantity in ("population", "living_with_hiv", "infections", "deaths", "on_art"):
        assert adults(found, quantity).to_numpy() == pytest.approx(adults(expected, quantity).to_numpy())


@pytest.mark.parametrize(
    ("changes", "quantity", "year", "low", "high"),
    [
        (
            {"EPPPrevAdj MV": 1, "IncidenceAdjustmentFactor MV": 0.5 * ONES},
            "infections",
            "1983",
            0.499,
            0.501,
        ),
        ({"EPPPrevAdj MV": 0, "IncidenceAdjustmentFactor MV": 0.5 * ONES}, "infections", "1983", 1, 1),
        ({"MortalityRates MV2": [ONES, 3 * ONES]}, "deaths", "2020", 1.2, 3),
        ({"MortalityRatesMultiplier MV": 0.5}, "deaths", "2020", 0.5, 0.95),
        ({"CD4ThreshHoldAdults MV": 200 * ONES}, "on_art", "2020", 0.3, 0.8),
    ],
)
def test_an_input_moves_the_projection_its_way(made_up, plain, changes, quantity, year, low, high):
    changed = hivbayes.analyse("spectrum", made_up(changes))
    assert low <= adults(changed, quantity)[year] / adults(plain, quantity)[year] <= high


def test_dropout_and_the_adjustments_to_numbers_on_art_are_read(made_up):
    changes = {
        "HAARTBySex MV": np.outer([0, 100, 200], YEARS > 2000),
        "HAARTBySexPerNum MV": np.zeros((3, len(YEARS))),
        "AdultPatsAllocToFromOtherRegion": np.outer([10, -10], YEARS > 2000),
        "AdultARTAdjFactor": np.outer([0.5, 2], ONES),
        "PercLostFollowup MV": 10 * ONES,
    }
    inputs = engine_inputs(open_pjnz(made_up(changes)).projection)
    assert inputs["art15plus_num"][:, -1] == pytest.approx([55, 380])
    assert np.exp(-inputs["art_dropout_rate"]) == pytest.approx(0.9)
    unadjusted = open_pjnz(made_up(changes | {"AdultARTAdjFactorFlag": 0})).projection
    assert treatment(unadjusted).on_art[:, -1] == pytest.approx([110, 190])


def test_a_threshold_between_stages_rounds_up():
    assert eligible_from(np.array([200, 250, 300, 350, 500, 750, 999])).tolist() == [3, 3, 2, 2, 1, 0, 0]


def test_incidence_from_a_table_takes_the_rest_from_the_file(made_up, plain):
    found = hivbayes.analyse("spectrum", COUNTRY["incidence"], pjnz=made_up(), projections=20)
    assert adults(found, "deaths").to_numpy() == pytest.approx(adults(plain, "deaths").to_numpy())
    row = found.select("prevalence_pct", group="female 20-24").loc["2010"]
    assert row["lower"] < row["estimate"] < row["upper"]
    assert "stored results by" not in " ".join(found.warnings)


def test_the_report_says_what_was_taken_and_where_the_stored_results_differ(plain, tmp_path):
    stored = plain.select("prevalence_pct", "stored", "female 20-24")["estimate"]
    assert stored.to_numpy() == pytest.approx(5)
    page = hivbayes.write_report(plain, tmp_path).read_text()
    for words in ("Spectrum 6.13", "Taken from it", "Not modelled", "living with HIV differ from the file"):
        assert words in page


@pytest.mark.parametrize(
    ("changes", "members", "message"),
    [
        ({}, {"DP": None, "txt": "a"}, "no .DP file.*Another name.txt"),
        ({}, {"dp": "a"}, "where one is expected"),
        ({}, {"UA": bytes(51_000_000)}, "unpacks to more than 50 MB"),
        ({"ValidVers MV": None}, {}, "states no version"),
        ({"ValidVers MV": "4.47"}, {}, "Spectrum 4.47, and the layout before 5.56"),
        ({"FinalYear MV2": 9999}, {}, "runs from 1980 to 9999"),
        ({"TFR MV": None}, {}, "lacks <TFR MV>"),
        ({"PercLostFollowup MV7": ONES}, {}, "<PercLostFollowup MV7> in place of"),
        ({"MigrRate MV2": ONES}, {}, "has 1 rows of 46 numbers, not 2"),
        ({"TFR MV": np.nan * ONES}, {}, "not a number"),
        ({"IncidenceOptions MV": 9}, {}, "a choice that is not known"),
    ],
)
def test_a_bad_file_is_refused_by_name(made_up, changes, members, message):
    with pytest.raises(InputError, match=f"made_up_.*{message}"):
        hivbayes.analyse("spectrum", made_up(changes, **members))


@given(place=st.floats(0, 1), cut=st.booleans())
def test_a_damaged_file_is_refused_or_unchanged(made_up, tmp_path_factory, place, cut):
    path = tmp_path_factory.getbasetemp() / "whole.PJNZ"
    if not path.exists():
        made_up().rename(path)
    content, at = path.read_bytes(), int(place * (path.stat().st_size - 1))
    (damaged := path.with_stem("damaged")).write_bytes(
        content[:at] + (b"" if cut else b"?" + content[at + 1 :])
    )
    try:
        assert open_pjnz(damaged).members == open_pjnz(path).members
    except InputError as error:
        assert str(error).startswith("damaged.PJNZ: ")


@pytest.mark.parametrize("name", ["Botswana", "Dominican", "Mozambique", "Netherlands", "bwa", "france"])
def test_real_files_give_their_stored_populations_and_people_with_hiv(reference, name):
    result = hivbayes.analyse("spectrum", next((reference / "pjnz").glob(f"{name}*")))
    assert ratios(result, "population").to_numpy() == pytest.approx(1, abs=0.02)
    assert ratios(result, "living_with_hiv").to_numpy() == pytest.approx(
        1, abs=0.03 if name == "bwa" else 0.05
    )


def test_botswanas_deaths_and_art_follow_spectrum_6_13(reference):
    """In the years left out, a threshold of 200 binds or ART turns to percentages: see the manual."""
    result = hivbayes.analyse("spectrum", next((reference / "pjnz").glob("bwa*")))
    assert ratios(result, "deaths").drop("2022").to_numpy() == pytest.approx(1, abs=0.07)
    assert ratios(result, "on_art").drop(["2006", "2007", "2008", "2021"]).to_numpy() == pytest.approx(
        1, abs=0.03
    )


def test_maputos_threshold_of_750_makes_everyone_eligible(reference):
    result = hivbayes.analyse("spectrum", next((reference / "pjnz").glob("Mozambique*")))
    assert adults(result, "on_art")["2017"] == pytest.approx(112_713, rel=0.01)
