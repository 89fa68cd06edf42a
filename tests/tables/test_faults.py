"""Made-up files of the kinds that are easily misread, each in two layouts, through the commands.

Whatever is refused or doubted is tried again with the option that the message offers.
"""

import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pytest

import hivbayes
from hivbayes.commands import find_command
from hivbayes.errors import InputError
from hivbayes.tables.account import UNEXPLAINED

FILES = Path(__file__).parent / "files"


def yearly(first, *counts):
    return {str(year): count for year, count in enumerate(counts, first)}


def times(series, factor):
    return {year: count * factor for year, count in series.items()}


FIRST = yearly(1985, 12, 25, 47, 80, 121, 160)
SECOND = yearly(2001, 31, 58, 74, 119, 102, 143, 136)
LISTED = yearly(1986, 6, 8, 10, 12, 14)
HIV = "diagnoses --delay 4"


@dataclass
class Kind:
    """`cure` is the flag, among those in the message, after which the file gives its `series`."""

    file: str
    arguments: str = "backcalc"
    refuses: str = ""
    warns: str = ""
    cure: str = ""
    series: dict = field(default_factory=dict)
    still_warns: str = ""


KINDS = [
    Kind(
        "total_nested.csv",
        "backcalc --sum-over Place",
        refuses="twice the row 'World'",
        cure="--where",
        series=yearly(1985, 64, 122, 221, 370, 554, 730),
    ),
    Kind("second/total_nested.csv", "backcalc --sum-over Регион", refuses="counted twice", cure="--where"),
    Kind(
        "second/total_short.csv",
        "backcalc --sum-over Area",
        warns="add up to 16, short of the 31 of the total in row 4",
        series=yearly(2001, 16, 32, 45, 74, 56, 92, 79),
    ),
    Kind(
        "total_ages_overlap.csv",
        "backcalc --sum-over age_group",
        refuses="within another group",
        cure="--where",
        series={year: 3 * count + count // 3 for year, count in FIRST.items()},
    ),
    Kind("second/total_ages_overlap.csv", "backcalc --sum-over Ages", refuses="15-24", cure="--where"),
    Kind(
        "code_99999.csv",
        "backcalc --sum-over Race",
        refuses="99999 in row 7.*a code",
        cure="--missing",
        series={year: count + 3 for year, count in FIRST.items()} | {"1986": None},
        still_warns="sums of 'cases' are unknown",
    ),
    Kind(
        "second/code_99999.csv",
        "backcalc --sum-over County",
        refuses="9999 in row 3",
        cure="--missing",
        series=SECOND | {"2003": None},
        still_warns="sums of 'cases' are unknown",
    ),
    Kind(
        "cumulative_wide.csv",
        f"{HIV} --where Category=Total",
        warns="running totals",
        cure="--cumulative",
        series=yearly(2011, None, 480, 420, 470, 440, 340, 370, 310),
        still_warns="new cases of 2011 are unknown",
    ),
    Kind(
        "second/cumulative_wide.csv",
        HIV,
        warns="running totals",
        cure="--cumulative",
        series=yearly(2000, None, 310, 296, 342, 305, 331, 289, 318, 277, 301),
        still_warns="new cases of 2000 are unknown",
    ),
    Kind("cumulative_footnote.csv", warns="cumulative", cure="--cumulative", still_warns="first running"),
    Kind(
        "second/cumulative_footnote.csv", warns="cumulative", cure="--cumulative", still_warns="first running"
    ),
    Kind(
        "second/cumulative_total.csv",
        refuses="equals the last",
        cure="--cumulative",
        still_warns="first running",
    ),
    Kind("second/cumulative_in_year.csv", warns="start again", cure="--cumulative"),
    Kind("rate_unlabelled.csv", "backcalc --where State=Upper", warns="small fractions", series=None),
    Kind("second/rate_unlabelled.csv", warns="small fractions", series=None),
    Kind("rate_unit_column.csv", "backcalc --column cases=NumValue", refuses="seem to be rates"),
    Kind("second/rate_unit_column.csv", "backcalc --where 'Measure=Per 100 000 population'", refuses="rates"),
    Kind("second/rate_unit_column.csv", "backcalc --where Measure=Number"),
    Kind("title_part_year.csv", warns="1991 may be only part of a year", cure="--where"),
    Kind(
        "second/title_part_year.csv",
        warns="2007 may be only part",
        cure="--where",
        series=dict(list(SECOND.items())[:-1]),
    ),
    Kind(
        "prefix.csv",
        "backcalc --column cases=FactValueNumeric",
        series=yearly(1985, (0, 99), (0, 99), 130, 180, 240, 310),
    ),
    Kind("second/prefix.csv", series=SECOND | {"2001": (0, 39)}),
    Kind("headerless.csv", "backcalc --column 'year=column 1' --column 'cases=column 3'"),
    Kind("second/headerless.csv"),
    Kind("dropped_provisional_headers.csv", warns="remark or mark .1988, 1989, 1990"),
    Kind("second/dropped_provisional_headers.csv", warns="remark or mark .2006, 2007"),
    Kind(
        "dropped_censored.csv",
        HIV,
        series=yearly(2008, *[(0, 999)] * 2, 1000, 1100, 1100, 1200, 1100, 1000, *[(0, 999)] * 2, (0, 499)),
    ),
    Kind(
        "second/dropped_censored.csv", HIV, series=yearly(1999, (0, 19), (10, 30), *SECOND.values(), (0, 150))
    ),
    Kind("dropped_unknown_year_column.csv", warns="90 cases under 'Unknown'"),
    Kind("second/dropped_unknown_year_column.csv", warns="17 cases under 'Ignorado'"),
    Kind(
        "list_repeated_ids.csv",
        "backcalc --column age=",
        refuses="14 rows repeat",
        cure="--repeats",
        series=LISTED,
    ),
    Kind("second/list_repeated_ids.csv", refuses="9 rows repeat", cure="--repeats"),
    Kind("sparse.csv", "backcalc --sum-over county --sum-over sex", refuses="no row for", cure="--absent"),
    Kind(
        "second/sparse.csv",
        "backcalc --sum-over Town --per year",
        refuses="no year is whole",
        cure="--absent",
    ),
    Kind("sparse_repeated_keys.csv", "backcalc --sum-over county", refuses="rows 2 and 3", cure="--repeats"),
    Kind("second/sparse_repeated_keys.csv", refuses="rows 2 and 3", cure="--repeats"),
    Kind("interval.csv", "backcalc --column cases=Value", series=times(FIRST, 1000)),
    Kind("second/interval.csv"),
    Kind("xml.xls"),
    Kind("second/xml.xls"),
    Kind("hivlist.csv", HIV, series=yearly(2011, *[8] * 6)),
    Kind("second/hivlist.csv", HIV),
    Kind("hivlist_dates_only.csv", series=LISTED),
    Kind("second/hivlist_dates_only.csv"),
    Kind("by_position.csv", "backcalc --by 'column 2'", series=yearly(1985, 45, 84, 150, 249, 372, 489)),
    Kind("second/by_position.csv", "backcalc --by 'column 1'"),
    Kind("message_before_year.txt", warns="9 cases under 'Before 1985'"),
    Kind("second/message_before_year.csv", warns="204 cases under '1984-2000'"),
    Kind("message_shift_jis.csv"),
    Kind("second/message_shift_jis.csv"),
    Kind(
        "message_wrong_hint.csv",
        HIV,
        warns="hiv_with_aids=TOTAL NUMBER OF CONCURRENT.*aids=TOTAL NUMBER OF AIDS",
        series=yearly(2011, 410, 432, 455, 440, 428, 401, 390, 377),
    ),
    Kind("second/message_wrong_hint.csv", HIV, warns="hiv_with_aids=Simultaneous"),
    Kind(
        "titles_101_rows.csv",
        refuses="first 100 rows",
        cure="--header-row",
        series=yearly(1985, 3, 9, 20, 41),
    ),
    Kind("second/titles_101_rows.csv", refuses="first 100 rows", cure="--header-row"),
    Kind("half_years.csv", warns="6 months apart"),
    Kind("second/half_years.csv"),
    Kind("years_then_quarters.csv", refuses="unequal length", cure="--per"),
    Kind("second/years_then_quarters.csv"),
    Kind(
        "triangle_cumulative.csv",
        refuses="as the delay grows",
        cure="--cumulative",
        series=FIRST | {"1989": 115, "1990": 136},
    ),
    Kind(
        "second/triangle_cumulative.csv",
        "backcalc --across delay_months",
        refuses="delay",
        cure="--cumulative",
    ),
    Kind(
        "list_stray_date.csv",
        "backcalc --column age=",
        refuses=r"1998 in row \d+ lies apart",
        cure="--where",
        series=FIRST | {"1988": 79},
    ),
    Kind("second/list_stray_date.csv", refuses="1900 in row 665", cure="--where"),
    Kind(
        "list_two_dates.csv", "backcalc --column age=", warns="counted by 'aids_date', and 'diagnosis_date'"
    ),
    Kind(
        "second/list_two_dates.csv", warns="7 rows have no 'Date of AIDS diagnosis'.*'Date of HIV diagnosis'"
    ),
    Kind("living_with.csv", "backcalc --where 'measure=AIDS prevalence'", refuses="people living with"),
    Kind("living_with.csv", "backcalc --where 'measure=New AIDS cases'"),
    Kind(
        "second/living_with.csv", "backcalc --column 'cases=Persons living with AIDS'", refuses="living with"
    ),
    Kind("second/living_with.csv", "backcalc --column 'cases=New diagnoses'"),
    Kind("blank_means_zero.csv", "backcalc --sum-over district", refuses="blank.*rows 3-4", cure="--blank"),
    Kind("second/blank_means_zero.csv", "backcalc --sum-over sex", refuses="blank", cure="--blank"),
    Kind(
        "title_with_bars.csv",
        HIV,
        refuses="no column for 'hiv'",
        cure="--column",
        series=yearly(2011, *FIRST.values()),
    ),
    Kind("second/title_with_bars.csv", "backcalc"),
    Kind("years_and_months.csv"),
    Kind("second/years_and_months.csv"),
    Kind("three_header_rows.csv", "backcalc --where 'column 1=Norland' --sum-over subheader"),
    Kind(
        "second/three_header_rows.csv",
        "backcalc --where 'subheader=AIDS Men|AIDS Women' --sum-over subheader",
    ),
    Kind("suffix_k.csv", series=times(FIRST, 100)),
    Kind("second/suffix_k.csv", series=times(SECOND, 100)),
    Kind("second/yearly", "backcalc --sum-over Region"),
]


def analyse(file, words):
    command, *words = words
    options = {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        name = flag[2:].replace("-", "_")
        options[name] = [*options.get(name, ()), value] if name in ("where", "column", "sum_over") else value
    return hivbayes.analyse(command, FILES / file, baseline_only=True, jobs=1, **options)


def doubts(result):
    return " ".join(text for text in result.warnings if text.startswith(f"{result.inputs[0].name}: "))


def by_year(result):
    series, years = result.inputs[0].account.series[0], {}
    for period, low, high in zip(series.periods, series.lower, series.upper, strict=True):
        count = low if low == high else (low, high)
        years[period[:4]] = years[period[:4]] + count if period[:4] in years else count
    return years


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.file)
def test_each_kind_of_file(kind):
    words = shlex.split(kind.arguments)
    if kind.refuses:
        with pytest.raises(InputError, match=kind.refuses) as refusal:
            analyse(kind.file, words)
        message = str(refusal.value)
        if not kind.cure:
            return
    else:
        result = analyse(kind.file, words)
        message = doubts(result)
        assert re.search(kind.warns, message) if kind.warns else not message
    if kind.cure:
        value = re.search(rf'{kind.cure} ("[^"]+"|[\w=-]+)', message)[1]
        result = analyse(kind.file, [*words, kind.cure, value.strip('"')])
        assert kind.still_warns in doubts(result) if kind.still_warns else not doubts(result)
    if kind.series is not None:
        assert by_year(result) == (kind.series or (SECOND if "second/" in kind.file else FIRST))
    account = result.inputs[0].account
    assert UNEXPLAINED not in [entry.fate for entry in account.entries]


def test_every_file_is_tried_in_two_layouts():
    first, second = ({path.stem for path in folder.iterdir()} for folder in (FILES, FILES / "second"))
    assert first - second == {"second", "env_plain", "env_names"}
    assert {Path(kind.file).stem for kind in KINDS} == second


def test_what_is_shown_is_what_is_fitted():
    result = analyse("half_years.csv", ["backcalc"])
    assert list(result.tables["counts"]["reported"].dropna()) == list(FIRST.values())


@pytest.mark.parametrize(
    ("file", "bounds"),
    [
        ("dropped_censored.csv", {2008: 999, 2009: 999, 2016: 999, 2017: 999, 2018: 499}),
        ("second/dropped_censored.csv", {1999: 19, 2000: 30, 2008: 150}),
    ],
)
def test_diagnoses_known_within_bounds_enter_the_likelihood(file, bounds):
    model = hivbayes.build_model("diagnoses", FILES / file, delay=4)
    high = model["censored_counts"].owner.op.dist_params(model["censored_counts"].owner)[2]
    assert list(high.eval(mode="FAST_COMPILE")) == list(bounds.values())


def test_a_lower_bound_on_the_last_diagnoses_lowers_the_baseline():
    def fitted(last):
        counts = pd.Series([400, 410, 395, 420, 405, 415, last], range(2001, 2008))
        result = hivbayes.analyse("diagnoses", counts, delay=4, baseline_only=True)
        return result.tables["ecdc_results"]["N_HIV_M"].iloc[-1]

    assert fitted("<300") < 340 < 380 < fitted("<1000")


def test_diagnoses_warns_of_the_counts_that_it_cannot_use():
    quarters = pd.Series(100, pd.period_range("2001Q1", "2007Q2", freq="Q")).astype(object)
    quarters.iloc[5] = ">50"
    used, unused = (
        " ".join(
            hivbayes.analyse("diagnoses", quarters, delay=4, baseline_only=True, part_year=part).warnings
        )
        for part in (True, False)
    )
    assert "`hiv` is not used in 2002," in used and "2002, 2007" not in used
    assert "2007 is counted only to the end of 2007Q2" in used
    assert "`hiv` is not used in 2002, 2007" in unused


def test_ages_in_a_spreadsheets_scientific_format():
    command, people = find_command("backcalc"), pd.read_csv(FILES / "hivlist.csv")
    resaved = people.assign(age=people["age"].map("{:.1E}".format))
    clean, read = (command.read(frame, command.options(), ()).frame for frame in (people, resaved))
    pd.testing.assert_frame_equal(read, clean)


def test_an_accepted_doubt_is_a_note_and_no_warning():
    words = ["backcalc", "--where", "measure=AIDS prevalence", "--accept", "stocks"]
    result = analyse("living_with.csv", words)
    assert not doubts(result)
    assert any(note.startswith("Accepted") and "prevalence" in note for note in result.inputs[0].notes)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1985, 1991),
        pd.Index(list(FIRST), name="Year of diagnosis"),
        pd.period_range("1985", periods=6, freq="Y"),
        pd.date_range("1985-12-31", periods=6, freq="YE"),
    ],
)
@pytest.mark.parametrize("name", [None, "norland"])
def test_a_series_indexed_by_year(index, name):
    result = hivbayes.analyse(
        "backcalc", pd.Series(list(FIRST.values()), index, name=name), baseline_only=True
    )
    assert by_year(result) == FIRST


def test_the_name_of_a_series_is_evidence():
    command, rates = (
        find_command("backcalc"),
        pd.Series([1.5, 2.5, 4.5], [1985, 1986, 1987], name="per 100 000"),
    )
    with pytest.raises(InputError, match="rates"):
        command.read(rates, command.options(), ())


def test_the_report_has_the_series_and_the_account_above_its_figures(tmp_path):
    hivbayes.analyse("backcalc", FILES / "dropped_unknown_year_column.csv", baseline_only=True, out=tmp_path)
    top = (tmp_path / "report.html").read_text("utf-8").partition("<figure>")[0]
    text = " ".join(re.sub("<[^>]+>", " ", top).split())
    assert "445 in all" in text
    assert "1989 121 1990 160" in text
    assert "cases that belong to no single period 0 1 row 2" in text


def test_a_fault_in_one_of_several_files_names_it(tmp_path, read):
    for year, count in ((2001, 5), (2002, "many")):
        (tmp_path / f"cases {year}.csv").write_text(f"region,cases\nA,1\nB,{count}\n")
    with pytest.raises(InputError, match=r"row 3 of cases 2002.csv, column 'cases'"):
        read(tmp_path, sum_over="region")


def test_the_series_is_shown_before_a_fit_and_in_full_by_check(caplog, tmp_path):
    file = FILES / "message_before_year.txt"
    with caplog.at_level("INFO", "hivbayes"):
        result = hivbayes.analyse("backcalc", file, baseline_only=True, report=False, out=tmp_path)
    assert "12 in 1985 and 160 in 1990, the first and last of 6 periods; 445 in all" in caplog.messages[0]
    assert hivbayes.load(tmp_path).inputs[0].account == result.inputs[0].account
    shown = " ".join(repr(hivbayes.check("backcalc", file, baseline_only=True)).split())
    assert "1985 12 1986 25 1987 47 1988 80 1989 121 1990 160" in shown
    assert "cases that belong to no single period 1 1 row 2 the whole file 10 14" in shown
