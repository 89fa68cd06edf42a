"""A known series survives any mixture of layouts, and a clean one draws no doubt."""

import csv
import io
import re
from dataclasses import dataclass, field
from html import escape

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hivbayes.commands import find_command
from hivbayes.errors import InputError
from hivbayes.tables import Caution, Column
from hivbayes.tables.account import UNEXPLAINED

SHAPES = {
    "exponential": lambda t, r: np.exp(r.uniform(1, 6) * t),
    "linear": lambda t, r: r.uniform(0, 1) + t,
    "slow rise": lambda t, r: 1 + r.uniform(0.05, 0.5) * t,
    "logistic": lambda t, r: 1 / (1 + np.exp(-r.uniform(5, 15) * (t - r.uniform(0.3, 0.7)))),
    "peak": lambda t, r: np.exp(-(((t - r.uniform(0.3, 0.9)) / r.uniform(0.2, 0.4)) ** 2)),
    "two waves": lambda t, r: 1.2 + np.sin(r.uniform(7, 12) * t - 1.5),
    "level": lambda t, r: np.ones_like(t),
    "decline": lambda t, r: np.exp(-r.uniform(0.5, 3) * t),
}


def epidemic(rng, shape, periods, peak):
    """Poisson counts, half the time with 10% more scatter."""
    mean = SHAPES[shape](np.linspace(0, 1, periods), rng)
    return rng.poisson(
        peak * mean / mean.max() * (rng.gamma(100, 0.01, periods) if rng.random() < 0.5 else 1)
    )


@dataclass
class Published:
    """`cures` maps each option that the file needs to its value and to a word that names the trouble."""

    rows: list = field(default_factory=list)
    content: bytes = b""
    cures: dict = field(default_factory=dict)
    undated: int = 0


def publish(rng, counts):
    """The yearly `counts` in a random mixture of layouts."""

    def chance(p):
        return rng.random() < p

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    file = Published()
    cumulative, sexes = chance(0.15), chance(0.5)
    parts = pick(1, 1, 2, 4)
    mixed = parts == 4 and not cumulative and pick("", "totals", "early years")
    cells = {}
    for place, (year, count) in enumerate(counts.items()):
        own = 1 if mixed == "early years" and place < 2 else parts
        for part, share in enumerate(rng.multinomial(count, [1 / own] * own), 1):
            women = rng.binomial(share, 0.02)
            label = {1: f"{year}", 2: f"{year} H{part}", 4: f"{year}Q{part}"}[own]
            cells[label] = np.array([share - women, women] if sexes else [share])
        if mixed == "totals":
            cells[f"{year}"] = sum(list(cells.values())[-parts:])
    if cumulative:
        cells = dict(zip(cells, np.cumsum(list(cells.values()), axis=0), strict=True))
        file.cures["cumulative"] = ("time", "cumulative")
    elif parts == 1 and chance(0.2):
        cells[f"{max(counts)}p"] = cells.pop(f"{max(counts)}")
    if not cumulative and chance(0.2):
        file.undated = int(rng.integers(1, 50))
        cells[pick("Unknown", f"Before {min(counts)}")] = np.array([file.undated, 0][: 1 + sexes])
    if not cumulative and not mixed and chance(0.4):
        cells["Total"] = sum(cells.values())
    groups = ["Men", "Women"] if sexes else ["Norland"]
    if sexes:
        file.cures["sum_over"] = ("Group", "Group|subheader")
        if chance(0.5):
            groups, cells = [*groups, "Both sexes"], {p: np.append(c, c.sum()) for p, c in cells.items()}

    layout = pick("long", "wide", "deep" if groups == ["Men", "Women"] else "long")
    zeros = "" if cumulative or mixed or not sexes else pick("", "blank", "absent" * (layout == "long"))
    style = pick("plain", "plain", "spaces", "range", "k")

    def written(count):
        if count == 0 and zeros:
            file.cures[zeros] = ("zero", f"--{zeros} zero")
            return ""
        if style == "k" and count >= 1000 and count % 10 == 0:
            return f"{count / 1000:g}k"
        text = f"{count:,}".replace(",", " ") if style == "spaces" else str(count)
        return f"{text} [{count // 2} - {2 * count + 1}]" if style == "range" else text

    if layout == "wide":
        table = [
            ["Group", *cells],
            *([g, *(written(c[i]) for c in cells.values())] for i, g in enumerate(groups)),
        ]
    elif layout == "deep":
        table = [["", *(text for period in cells for text in (period, pick(period, "")))]]
        table += [["", *["AIDS cases"] * 2 * len(cells)]] * chance(0.5) + [["Place", *groups * len(cells)]]
        table.append(["Norland", *(written(count) for c in cells.values() for count in c)])
        file.cures["sum_over"] = ("subheader", "subheader")
    else:
        table = [[p, g, written(c[i])] for p, c in cells.items() for i, g in enumerate(groups)]
        table = [row for row in table if row[2] or zeros != "absent"]
        table = [[pick("Year", "Period", "Год"), "Group", pick("Cases", "AIDS cases", "Случаи")], *table]
        if not sexes and chance(0.4):
            table = [[row[0], row[2]] for row in table[chance(0.5) :]]
    said = ["Cumulative AIDS cases"] * cumulative
    above = chance(0.5)
    titles = [pick("AIDS in Norland", "Query: AIDS | all ages; by year")] * chance(0.5) + said * above
    notes = [f"Note: {text}" for text in said * (not above)] + ["Source: the ministry"] * chance(0.5)
    file.rows = [
        *([t] for t in titles),
        *[[]] * chance(0.3),
        *table,
        *[[]] * chance(0.3),
        *([n] for n in notes),
    ]
    file.content = pick(_text, _text, _text, _page, _xml, _xlsx)(file.rows, pick)
    return file


def _text(rows, pick):
    text = io.StringIO()
    csv.writer(text, delimiter=pick(",", ";", "\t")).writerows(rows)
    return text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1251"))


def _page(rows, pick):
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<html><body><table>{body}</table></body></html>".encode()


def _xml(rows, pick):
    def cell(text):
        return (
            f'<Cell><Data ss:Type="{"Number" if text.isdecimal() else "String"}">{escape(text)}</Data></Cell>'
        )

    space = "urn:schemas-microsoft-com:office:spreadsheet"
    body = "".join(f"<Row>{''.join(map(cell, row))}</Row>" for row in rows)
    return (
        f'<?xml version="1.0"?><Workbook xmlns="{space}" xmlns:ss="{space}"><Worksheet ss:Name="a">'
        f"<Table>{body}</Table></Worksheet></Workbook>"
    ).encode()


def _xlsx(rows, pick):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([int(cell) if cell.isdecimal() else cell or None for cell in row])
    book.save(buffer)
    return buffer.getvalue()


def cautions(table):
    return " ".join(note for note in table.notes if isinstance(note, Caution))


def by_year(table):
    table.require_unique("year", "quarter", "month")
    return table.frame.groupby("year")["cases"].sum(min_count=table.frequency).to_dict()


def assert_adds_up(account, rows):
    assert UNEXPLAINED not in [entry.fate for entry in account.entries]
    assert sum(entry.rows for entry in account.entries) == account.rows == sum(map(any, rows))
    numbers = sum(cell[:1].isdigit() for row in rows for cell in row)
    assert sum(entry.numbers for entry in account.entries) == account.numbers == numbers


def check_layout(read, seed):
    rng = np.random.default_rng(seed)
    # It starts from nothing, so that the first running total is that period's own.
    values = epidemic(
        rng, rng.choice(["exponential", "logistic"]), rng.integers(5, 12), 10 ** rng.uniform(2, 4)
    )
    counts = dict(enumerate([0, *(values + 4).tolist()], int(rng.integers(1982, 2010))))
    file = publish(rng, counts)
    options = {name: value for name, (value, _) in file.cures.items()}
    table = read(file.content, **options)
    assert by_year(table) == counts or ("absent" in options and {min(counts): 0} | by_year(table) == counts)
    assert_adds_up(table.account, file.rows)
    assert not file.undated or f"The {file.undated} cases under" in cautions(table)
    assert not re.search("short of|counted twice", cautions(table))
    for name, (_, trouble) in file.cures.items():
        try:
            table = read(file.content, **{other: value for other, value in options.items() if other != name})
            found, message = by_year(table), cautions(table)
        except InputError as error:
            assert re.search(trouble, str(error))
        else:
            # A count that is blank or absent may be shown as missing. It is never a wrong number.
            known = {year: count for year, count in found.items() if count == count}
            assert known.items() <= counts.items() or re.search(trouble, message)
            assert_adds_up(table.account, file.rows)


@pytest.mark.parametrize("first", range(0, 120, 60))
def test_any_mixture_of_layouts_gives_the_series_or_names_the_trouble(read, first):
    for seed in range(first, first + 60):
        check_layout(read, seed)


def clean_file(rng, shape):
    """A yearly or quarterly table, a table by region, or a list of cases; and its options."""
    form, years = rng.choice(["years", "years", "quarters", "regions", "list"]), rng.integers(5, 31)
    peak, first = 10 ** rng.uniform(1, 2 if form == "list" else 5), rng.integers(1981, 1995)
    frame = pd.DataFrame({"year": first + np.arange(years), "cases": epidemic(rng, shape, years, peak)})
    if form == "quarters":
        index = np.arange(4 * years)
        frame = pd.DataFrame({"year": first + index // 4, "quarter": index % 4 + 1})
        frame["cases"] = epidemic(rng, shape, len(index), peak)
    if form == "regions":
        cases = rng.multinomial(frame["cases"], rng.dirichlet(np.ones(rng.integers(2, 20))))
        return pd.DataFrame(cases.T, columns=frame["year"]).rename("R{}".format).rename_axis("r"), {
            "sum_over": "r"
        }
    if form == "list":
        starts = pd.to_datetime(frame["year"].repeat(frame["cases"]).astype(str))
        dates = starts + pd.to_timedelta(rng.integers(0, 365, len(starts)), "D")
        frame = pd.DataFrame({"diagnosis_date": dates.dt.strftime("%Y-%m-%d")})
    return frame, {}


def false_doubts(shape, trials):
    rng, command, found = np.random.default_rng(list(SHAPES).index(shape)), find_command("backcalc"), []
    for _ in range(trials):
        frame, options = clean_file(rng, shape)
        try:
            found.append(cautions(command.read(frame, command.options(**options), ())))
        except InputError as error:
            found.append(f"Refused: {error}")
    return [text for text in found if text]


def test_clean_epidemics_of_every_shape_seldom_draw_a_doubt():
    found = [text for shape in SHAPES for text in false_doubts(shape, 40)]
    assert len(found) < 0.02 * 40 * len(SHAPES), found
    assert not [text for text in found if text.startswith("Refused")]


def test_running_totals_of_a_long_epidemic_are_mostly_noticed_by_their_values_alone(read):
    rng = np.random.default_rng(0)
    totals = (pd.Series(rng.poisson(300, 20).cumsum(), range(1990, 2010)) for _ in range(40))
    assert sum("running totals" in cautions(read(series)) for series in totals) >= 30


@pytest.mark.parametrize(
    ("files", "command", "options"),
    [
        ("aids-series/*", "backcalc", {}),
        ("china/national_monthly.csv", "backcalc", {}),
        ("china/national_monthly.csv", "diagnoses", {}),
        ("china/province_yearly.csv", "backcalc", {"sum_over": "province", "absent": "zero"}),
        ("china/province_yearly.csv", "diagnoses", {"by": "province"}),
        ("surveillance/*_[12][90]*_20*.csv", "diagnoses", {}),
        ("surveillance/uk_style.csv", "diagnoses", {}),
        ("surveillance/tessy_dummy_[ac]*", "diagnoses", {}),
        ("cd4-diagnoses/*.zip", "diagnoses", {}),
        ("cd4-diagnoses/*_input.csv", "diagnoses", {}),
        ("sentinel/*_sites.csv", "epp", {}),
        (
            "russia/hiv_register*",
            "transmission",
            {"by": "region", "column": "living_with_hiv=living_diagnosed"},
        ),
    ],
)
def test_no_real_series_is_refused_or_doubted(reference, files, command, options):
    found, paths = find_command(command), sorted(reference.glob(files))
    by = [Column(options["by"], "text")] if "by" in options else []
    parsed = found.options.parse({name: value for name, value in options.items() if name != "by"})
    assert paths
    for path in paths:
        assert not re.search(
            "seem|looks like|suggests|lies apart|fractions", cautions(found.read(path, parsed, by))
        )
