"""`epp` on PJNZ files: a made-up one, and real ones against their readable copies and stored fits."""

import csv
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

import hivbayes
from hivbayes.national.epp import data
from hivbayes.national.epp.options import EppOptions
from hivbayes.national.pjnz.archive import open_pjnz
from hivbayes.national.pjnz.workset import read_workset

ANC = '<object class="java.lang.Enum" id="Mode0"><class>Mode</class><string>ANC</string></object>'
FIT = "EPP 5.0\n2000,7,1\n=\n2000,99,9\n==\nLand:\n2000,7,1\n==\n" + "".join(
    f"Land\\{name}:BOTH,NO\nPOP 1 INC 1\n2000,{value},1,500\n=\n2000,99,9\n==\n"
    for name, value in (("Town", 9), ("Farm", 5))
)


def bean(value):
    """As Java writes it, without the entries of an array that are 0 or false."""
    if not isinstance(value, list):
        tag = {bool: "boolean", str: "string"}.get(type(value), "double")
        return (
            value
            if str(value).startswith("<")
            else f"<{tag}>{str(value).lower() if tag == 'boolean' else value}</{tag}>"
        )
    kind = {bool: "boolean", str: "java.lang.String", list: "[D"}.get(type(value[0]), "double")
    entries = "".join(f'<void index="{i}">{bean(entry)}</void>' for i, entry in enumerate(value) if entry)
    return f'<array class="{kind}" length="{len(value)}">{entries}</array>'


def record(kind, **fields):
    properties = "".join(f'<void property="{name}">{bean(value)}</void>' for name, value in fields.items())
    return f'<object class="epp2011.core.sets.{kind}">{properties}</object>'


def yearly(values):
    return [values.get(year, -1) for year in range(1985, 2021)]


def workset(**changes):
    fields = {
        "pop15to49": [1e5] * 46,
        "pop15": [4e3] * 46,
        "priorT0vr": 1982,
        "siteNames": ["A", "Unused", "Pseudo site"],
        "siteSelected": [True, False, True],
        "survData": [yearly({1990: 0, 1995: 6, 2000: 11, 2005: 10})] * 3,
        "survSampleSizes": [[300] * 36] * 3,
        "PMTCTData": [yearly({2005: 9, 2012: 8}), yearly({}), yearly({})],
        "PMTCTSiteSampleSizes": [[2000] * 36] * 3,
        "censusPMTCTSurvData": yearly({2014: 7.5}),
        "censusPMTCTSampleSizes": [30_000] * 36,
        "surveyYears": [2008, 2009],
        "surveyHIV": [7, 50],
        "surveyStandardError": [0.6, 1],
        "surveyIsUsed": [True, False],
        "inputInc": [0.5, -1],
        "inputIncSE": [0.1, 0],
    } | changes
    town = record("ProjectionSet", name="Town", dataInputMode=ANC, **fields)
    farm = record(
        "ProjectionSet",
        name="Farm",
        dataInputMode='<object idref="Mode0"/>',
        turnedOver=True,
        duration=5,
        **fields,
    )
    whole = record("Workset", worksetStartYear=1980, ancAdjSpectrum=[0.9] * 36, children=town + farm)
    return f"<java>{whole}</java>"


def groups_of(path, **given):
    options = EppOptions.parse(given)
    return data.prepare(data.read(path, options), options).groups


@pytest.fixture(scope="module")
def country(made_up):
    return made_up(xml=workset(), SPT=FIT)


def test_the_data_in_use_are_read_with_their_kinds(country):
    town, farm = groups_of(country)
    assert farm.sites[["year", "prevalence_pct", "n", "testing"]].to_numpy().tolist() == [
        *([year, value, 300, "sentinel"] for year, value in ((1990, 0), (1995, 6), (2000, 11), (2005, 10))),
        [2005, 9, 2000, "routine"],
        [2012, 8, 2000, "routine"],
        [2014, 7.5, 30_000, "census"],
    ]
    assert town.surveys[["year", "prevalence_pct", "se_pct", "incidence_pct"]].to_numpy().tolist() == [
        [2008, 7, 0.6, 0.5]
    ]
    assert (town.years[0], town.population[0], town.pregnant_ratio[20]) == pytest.approx((1982, 1e5, 0.9))
    assert (town.entry[0], farm.entry[0]) == pytest.approx((0.04, 0.24))
    assert town.art["coverage"][2019 - 1982] == pytest.approx(0.8 * 16 / 19, abs=0.002)


def test_the_report_says_what_was_taken_and_has_the_stored_fit(country, tmp_path):
    result = hivbayes.analyse("epp", country, baseline_only=True)
    stored = result.estimates.query("method == 'stored' and quantity == 'prevalence_pct'")
    assert stored.set_index("group")["estimate"].to_dict() == {"": 7, "Town": 9, "Farm": 5}
    page = hivbayes.write_report(result, tmp_path).read_text()
    for words in ("8 site-years are from sentinel", "Not modelled", "pseudo sites"):
        assert words in page


@pytest.mark.parametrize("options", [{"where": "group=Farm"}, {"by": "group", "jobs": 1}])
def test_a_group_fitted_apart_keeps_its_own_inputs(country, options):
    together, apart = (hivbayes.analyse("epp", country, baseline_only=True, **each) for each in ({}, options))
    for method in ("least_squares", "stored"):
        one, other = (
            result.select("prevalence_pct", method, "Farm")["estimate"] for result in (together, apart)
        )
        assert other.to_numpy() == pytest.approx(one.to_numpy(), rel=0.01, abs=1e-3)
    assert apart.select("prevalence_pct", "stored", "").empty


def test_a_table_takes_the_place_of_the_files_own(country):
    surveys = pd.DataFrame({"group": ["Town"], "year": 2010, "prevalence_pct": 6, "se_pct": 1})
    town, farm = groups_of(country, surveys=surveys, survival_years=12)
    assert (town.surveys["year"].tolist(), len(farm.surveys), town.survival_years) == ([2010], 0, 12)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({}, "holds no data of EPP.*hivbayes spectrum"),
        ({"xml": workset()[:-50]}, "XML file is damaged"),
        ({"xml": '<!DOCTYPE a [<!ENTITY b "c">]><java>&b;</java>'}, "declares entities"),
        ({"xml": "<java/>"}, "holds no population"),
        ({"xml": workset(pop15='<array class="double" length="2000000000"/>')}, "layout that is not known"),
        ({"xml": workset(siteSelected=[True])}, "layout that is not known"),
        ({"xml": workset(surveyHIV=[700, 1])}, "over 100%"),
        ({"xml": workset(), "SPT": "2000,x\n"}, "damaged in the year 2000"),
    ],
)
def test_a_bad_file_is_refused_by_name(made_up, members, message):
    with pytest.raises(hivbayes.InputError, match=f"made_up_.*{message}"):
        hivbayes.analyse("epp", made_up(**members))


def real(reference, name):
    return next((reference / "pjnz").glob(f"{name}*"))


@pytest.mark.parametrize("name", ["Botswana", "Dominican", "Mozambique"])
def test_real_files_agree_with_their_readable_copies(reference, name):
    with zipfile.ZipFile(path := real(reference, name)) as archive:
        text = archive.read(next(n for n in archive.namelist() if n.endswith("_surv.csv"))).decode(
            "utf-8", "replace"
        )
    rows = [row for row in csv.reader(text.splitlines()) if len(row) > 1]
    groups = read_workset(open_pjnz(path).members[".xml"]).groups
    for group in groups:
        sizes = [float(cell) for cell in next(row for row in rows if row[0] == group.name)[1:] if cell]
        assert group.people["population"].to_numpy()[: len(sizes)] == pytest.approx(sizes)

    samples, surveys = [], []
    for place, row in enumerate(rows):
        if (row[0].strip() == "Y" and re.search(r"\(% HIV\+\)$", row[1])) or row[1] == "% HIV":
            cells = enumerate(zip(row[2:], rows[place + 1][2:], strict=False), 1985)
            samples += [(year, float(value), float(n)) for year, (value, n) in cells if value]
        elif row[0] == "Active?":
            head = max(i for i in range(place) if rows[i][0] == "% HIV")
            cells = zip(rows[head - 1], rows[head], row, strict=True)
            surveys += [(float(year), float(value)) for year, value, used in cells if used == "Yes"]
    for kind, columns, theirs in (("sites", ["n"], samples), ("surveys", [], surveys)):
        ours = pd.concat(getattr(group, kind)[["year", "prevalence_pct", *columns]] for group in groups)
        if name == "Botswana" and kind == "sites":  # its copy, like its stored fit, lacks the census
            ours = ours[ours["year"] < 2014]
        assert np.array(sorted(ours.to_numpy().tolist())) == pytest.approx(np.array(sorted(theirs)))


def test_maputo_from_its_file_to_ages(reference):
    """EPP has an incidence of 0.74 in 2017. Without its kinds of testing, these data gave 0.21 to 0.72."""
    path, name = real(reference, "Mozambique"), "Maputo Cidade"
    result = hivbayes.analyse("epp", path, retries=0, jobs=1)
    assert result.converged
    ours, theirs = (
        result.select("incidence_pct", method, name).loc["1988":"2017"] for method in ("posterior", "stored")
    )
    inside = theirs["estimate"].between(ours["lower"], ours["upper"])
    assert inside["2017"] and inside.mean() >= 0.8

    pytest.importorskip("leapfrog_py")
    ages = hivbayes.analyse("spectrum", result, pjnz=path, projections=40)
    fitted, projected = (
        each.select("prevalence_pct", group=group).loc["1995":"2017", "estimate"].to_numpy()
        for each, group in ((result, name), (ages, "15-49"))
    )
    assert projected == pytest.approx(fitted, rel=0.06)
    women, stored = (
        ages.select("prevalence_pct", method, "female 25-29").loc["2015"]
        for method in ("posterior", "stored")
    )
    assert women["lower"] < stored["estimate"] < women["upper"]
