import contextlib
import stat
import zipfile

import numpy as np
import pandas as pd
import pytest

from hivbayes import InputError, analyse
from hivbayes.diagnoses.data import spans


def write_folder(folder, files):
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_text(content)
    return folder


def test_folder_zip_and_table_give_the_same_counts(prepared, table, tool_files, zipped, tmp_path):
    files, expected = tool_files(), prepared(table, end=2019).counts
    nested = {f"project/data/{name}": text for name, text in files.items()} | {"__MACOSX/._HIV.csv": "?"}
    for source in (write_folder(tmp_path / "data", files), zipped(nested)):
        pd.testing.assert_frame_equal(prepared(source).counts, expected)


def test_the_settings_are_followed_and_options_overrule_them(prepared, tool_files, zipped):
    files = tool_files()
    files["My model.xml"] = files["My model.xml"].replace("OTHER", "NL")
    data = prepared(zipped(files))
    assert spans(data.years[data.fitted["hiv"]]) == "1984-2019"
    assert (data.testing_start, data.steps, data.survivors_until, data.settings.knots) == (
        1984,
        (1997,),
        1996,
        5,
    )
    data = prepared(zipped(files), end=2010, aids_until=1990)
    assert (data.years[-1], spans(data.years[data.fitted["aids"]])) == (2010, "1980-1990")


def test_settings_may_be_absent_or_apart(prepared, tool_files, zipped, tmp_path):
    files = tool_files()
    (tmp_path / "apart.xml").write_text(files.pop("My model.xml"))
    assert prepared(zipped(files)).years[-1] == 2023
    assert prepared(zipped(files), ecdc_settings=tmp_path / "apart.xml").years[-1] == 2019


def test_semicolons_blanks_and_empty_files(prepared, tool_files, zipped):
    files = tool_files({"all": 1.5})
    files["HIV.csv"] = files["HIV.csv"].replace(",", ";").replace(".", ",")
    files["DEAD.csv"], files["AIDS.csv"] = "Year,all\n2000,12\n2001,\n2002,0\n", "Year,all\n"
    counts = prepared(zipped(files)).counts
    np.testing.assert_array_equal(counts.loc[1999:2002, "deaths"], [np.nan, 12, np.nan, 0])
    assert counts["aids"].isna().all() and (counts["hiv"] % 1 == 0.5).any()


@pytest.mark.parametrize(
    ("populations", "groups", "options", "factor"),
    [
        ({"msm": 1, "idu": 2, "other": 4}, {}, {}, 7),
        ({"msm": 1, "idu": 2, "other": 4}, {"Key": ["msm", "idu"]}, {}, 3),
        ({"msm": 1, "idu": 2, "other": 4}, {"All": ["msm", "idu", "other"], "MSM": ["msm"]}, {}, 7),
        ({"msm": 1, "idu": 2, "other": 4}, {"Key": ["msm", "idu"]}, {"population": "other"}, 4),
        ({"msm": 1, "idu": 2, "everyone": 3}, {}, {}, 3),
    ],
)
def test_nobody_is_counted_twice(prepared, table, tool_files, zipped, populations, groups, options, factor):
    data = prepared(zipped(tool_files(populations, groups)), **options)
    assert data.counts.loc[2010, "hiv"] == factor * table.set_index("year").loc[2010, "hiv"]


def test_populations_that_were_not_chosen_are_added_with_a_warning(tool_files, zipped):
    result = analyse("diagnoses", zipped(tool_files({"men": 2, "msm": 1})), baseline_only=True)
    assert "only if nobody is in two of them" in result.warnings[0]


def test_windows_before_the_start_or_before_testing_do_no_harm(prepared, tool_files, zipped):
    files = xml("<MinYear>1980", "<MinYear>1982")(tool_files())
    files = xml("<MinFitCD4>1984", "<MinFitCD4>1980")(xml("<StartYear>1984", "<StartYear>1986")(files))
    data = prepared(zipped(files))
    assert [spans(data.years[data.fitted[name]]) for name in ("hiv", "cd4")] == ["1982-2019", "1986-2019"]


def test_risk_groups_are_fitted_apart(tool_files, zipped):
    source = zipped(tool_files({"a": 1, "b": 2, "c": 1}, {"Большая": ["a", "b"], "Small": ["c"]}))
    result = analyse("diagnoses", source, by="population", baseline_only=True, jobs=1)
    large, small = (result.select("undiagnosed", "mle", name)["estimate"] for name in ("Большая", "Small"))
    np.testing.assert_allclose(large, 3 * small, rtol=0.01)


def xml(old, new):
    return lambda files: files | {"My model.xml": files["My model.xml"].replace(old, new, 1)}


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda f: f | {"../HIV.csv": ""}, "points outside the archive"),
        (lambda f: f | {"..\\notes.txt": ""}, "points outside the archive"),
        (lambda f: f | {"/notes.txt": ""}, "points outside the archive"),
        (lambda f: f | {"C:/notes.txt": ""}, "points outside the archive"),
        (lambda f: f | {"padding": bytes(51_000_000)}, "unpacks to more than 50 MB"),
        (lambda f: f | {"AIDS.csv": "0" * 1_100_000}, "larger than 1 MB"),
        (lambda f: f | {f"{number}.txt": "" for number in range(1001)}, "more than 1,000 files"),
        (lambda f: {"AIDS.csv": f["AIDS.csv"]}, "no HIV.csv.*AIDS.csv"),
        (lambda f: f | {"old/HIV.csv": f["HIV.csv"]}, "several sets of data"),
        (lambda f: f | {"hiv.csv": f["HIV.csv"]}, "one file twice"),
        (lambda f: f | {"second.xml": f["My model.xml"]}, "--ecdc-settings"),
        (
            lambda f: f | {"DEAD.csv": "Year,all\n2000,3\n2001,-1\n"},
            "DEAD.csv, row 3, column 'all': a negative",
        ),
        (lambda f: f | {"DEAD.csv": "Year,all\n2000,3\n2001,many\n"}, "DEAD.csv, row 3"),
        (lambda f: f | {"DEAD.csv": "Year,men\n2000,3\n"}, "no column 'all'"),
        (xml("</Model>", ""), "My model.xml is not well-formed"),
        (xml("utf-8", "unheard-of"), "not well-formed"),
        (xml("<Model>", '<!DOCTYPE Model [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><Model>&b;'), "entities"),
        (xml("<Model>", '<!DOCTYPE Model [<!ENTITY a SYSTEM "beside.txt">]><Model>&a;'), "entities"),
        (xml("<Meta>", '<Meta><include xmlns="http://www.w3.org/2001/XInclude" href="a.txt"/>'), "includes"),
        (xml("<KnotsCount>5", "<KnotsCount>5000"), "<KnotsCount> is '5000'"),
        (xml("<MaxYear>2019", "<MaxYear>nan"), "<MaxYear>"),
        (xml("<Jump>True", "<Jump>Perhaps"), "true or false"),
        (xml("<StartYear>1997", "<StartYear>1982"), "do not increase"),
        (lambda f: f | {"My model.xml": "<Other/>"}, "not the ECDC tool's settings"),
    ],
)
def test_bad_archives_are_refused(prepared, tool_files, zipped, edit, message):
    with pytest.raises(InputError, match=f"data.zip: .*{message}"):
        prepared(zipped(edit(tool_files())))


def test_links_and_unbounded_packing_are_refused(prepared, tool_files, zipped, tmp_path):
    files, link = tool_files(), zipfile.ZipInfo("link")
    link.external_attr = stat.S_IFLNK << 16
    with pytest.raises(InputError, match="points outside"):
        prepared(zipped(files | {link: "../beside.csv"}))
    with pytest.raises(InputError, match="unusual method"):
        prepared(zipped(files, zipfile.ZIP_BZIP2))
    (tmp_path / "beside.csv").write_text(files.pop("AIDS.csv"))
    folder = write_folder(tmp_path / "data", files)
    (folder / "AIDS.csv").symlink_to(tmp_path / "beside.csv")
    with pytest.raises(InputError, match="outside the folder"):
        prepared(folder)


def test_a_damaged_archive_is_refused_or_read_correctly(prepared, tool_files, zipped):
    path, random = zipped(tool_files()), np.random.default_rng(1)
    whole, expected = path.read_bytes(), prepared(path).counts["hiv"]
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="damaged"):
        prepared(path)
    for place in random.integers(len(whole), size=150):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :])
        with contextlib.suppress(InputError):
            pd.testing.assert_series_equal(prepared(path).counts["hiv"].loc[:2019], expected)


def test_the_baseline_fits_at_least_as_well_as_the_tool(reference):
    folder = reference / "cd4-diagnoses"
    result = analyse("diagnoses", folder / "ecdc_test2.zip", baseline_only=True)
    tool, ours = (
        pd.read_csv(folder / "ecdc_test2_tool_results.csv").tail(19),
        result.tables["ecdc_results"].tail(19),
    )
    assert result.details["baseline"]["deviance"] <= 256.51 + 1
    pairs = {"N_Und": "undiagnosed", "N_Alive": "living_with_hiv", "Cum_Inf_M": "cumulative_infections"}
    pairs |= {"t_diag": "mean_years_to_diagnosis", "N_CD4_1_Obs_M": "fit_cd4_500plus", "Year": "year"}
    for name, theirs in pairs.items():
        np.testing.assert_allclose(ours[name], tool[theirs], rtol=0.03, err_msg=name)
