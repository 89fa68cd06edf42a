"""A register with a row for each person: its columns, its checks, and the rules by which it is counted.

The rules are those of ECDC's hivPlatform. Days count from 1970, and a partial date stands for its middle.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hivbayes.diagnoses.stages import BANDS
from hivbayes.tables import Caution, Column, Period, Table
from hivbayes.tables.people import DAYS_A_YEAR, SLACK, period_of
from hivbayes.tables.vocabulary import INCOMPLETE, key

CONCURRENT_DAYS = 90
QUARTER_SLACK = 46  # days: a date that is no rougher shows its quarter
DIAGNOSIS_HEADERS = (
    "hiv date",
    "date of hiv diagnosis",
    "hiv diagnosis date",
    "dateofdiagnosisisodate",
    "timeDx",
)
_DATES = {
    "notification_date": (
        "dateofnotificationisodate",
        "date of notification",
        "report date",
        "date of report",
    ),
    "cd4_date": ("firstcd4dateisodate", "date of first cd4 count", "first cd4 date"),
    "aids_date": ("dateofaidsdiagnosisisodate", "date of aids diagnosis", "aids diagnosis date"),
    "death_date": ("dateofdeathisodate", "date of death"),
    "arrival_date": ("yearofarrivalisodate", "date of arrival", "year of arrival", "arrival year"),
    "emigration_date": ("date of emigration",),
    "last_negative_date": ("date of last negative test", "last negative test", "last negative"),
}
BORN_HEADERS = ("region of origin", "place of birth", "birthplace")
DETAILS = (
    *(Column(name, "date", False, aliases) for name, aliases in _DATES.items()),
    Column("cd4", "count", False, ("cd4_num", "first cd4 count", "first cd4", "cd4 count"), maximum=6000),
    Column("age", "number", False, ("hdx_age",), maximum=120),
    Column("years_since_negative", "number", False, ("infPeriod",), maximum=100),
    Column("born", "text", False, BORN_HEADERS),
    Column("country_of_birth", "text", False),
    Column("reporting_country", "text", False),
    Column("previously_diagnosed", "flag", False, ("hivstatus",), codes=(("prevpos", 1), ("neg", 0))),
    Column("recent", "flag", False, codes=(("recent", 1), ("long-term", 0), ("not recent", 0))),
    Column("ever_tested", "flag", False, ("everHadNegTest",)),
)
_HOME = "home repcountry native nativeborn domestic local"
_ABROAD = (
    "abroad foreign foreignborn overseas migrant subafr westeur centeur easteur europe latam car northam "
    "northafrmideast southasia eastasiapac austnz"
)
_PLACES = dict.fromkeys(_HOME.split(), "home") | dict.fromkeys(_ABROAD.split(), "abroad")
# Each pair is in an order that cannot be reversed.
_ORDER = (
    ("diagnosis_date", "death_date", "the diagnosis comes after the death"),
    ("aids_date", "death_date", "AIDS comes after the death"),
    ("arrival_date", "death_date", "the arrival comes after the death"),
    ("diagnosis_date", "emigration_date", "the diagnosis comes after the emigration"),
    ("last_negative_date", "diagnosis_date", "the last negative test comes after the diagnosis"),
)


def birthplaces(table: Table, labels: pd.Series) -> pd.Series:
    """`home`, `abroad` or `unknown`, from the labels of the table's rows."""
    known = {label: _PLACES.get(key(label)) for label in labels.dropna().unique()}
    blank = ("", "unknown", "unk", "na", "missing", "notknown", "notreported")
    if wrong := [label for label, place in known.items() if not place and key(label) not in blank]:
        raise table.error(
            "the place of birth is not `home`, `abroad`, one of TESSy's regions, or unknown. Recode the "
            "column, or do without it by --column born=.",
            row=table.frame.index[labels.isin(wrong).to_numpy().argmax()],
            column="born",
        )
    return labels.map(known).astype(object).fillna("unknown")


def _surely_after(people: pd.DataFrame, first: str, second: str) -> pd.Series:
    if first not in people or second not in people:
        return pd.Series(False, people.index)
    return people[first] - people[first + SLACK] > people[second] + people[second + SLACK]


def diagnosed_before(people: pd.DataFrame) -> pd.Series:
    flagged = people["previously_diagnosed"] == 1 if "previously_diagnosed" in people else False
    return _surely_after(people, "arrival_date", "diagnosis_date") | flagged


def entry(people: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """People join the counts when they are diagnosed, or when they arrive with a diagnosis."""
    arrived, earlier = _surely_after(people, "arrival_date", "diagnosis_date"), diagnosed_before(people)
    days, slack = (
        people["diagnosis_date" + end].mask(arrived, people.get("arrival_date" + end)) for end in ("", SLACK)
    )
    if not earlier.all():  # they must not add years without any new diagnosis
        days = days.clip(days[~earlier].min(), days[~earlier].max())
    return days.to_numpy(float), slack.to_numpy(float)


def closing_day(people: pd.DataFrame) -> float:
    """The last notification, but for one or two that lie over half a year beyond all others."""
    last = people["notification_date"].nlargest(3).dropna().to_numpy()
    apart = np.flatnonzero(-np.diff(last) > 183)
    return float(last[apart[-1] + 1 if apart.size else 0])


def reach(people: pd.DataFrame) -> float:
    """The closing day, if late reports explain why no diagnosis lies between the last one and it."""
    last = people["diagnosis_date"].max()
    if "notification_date" not in people:
        return last
    lately = people[people["diagnosis_date"] > last - DAYS_A_YEAR]
    closed, delays = closing_day(people), (lately["notification_date"] - lately["diagnosis_date"]).clip(0)
    missed = (closed - last - delays).clip(0).sum() / DAYS_A_YEAR
    return closed if missed < 5 and delays.notna().mean() > 0.5 else last


def whole_quarters(people: pd.DataFrame, migration: bool) -> tuple[Period | None, np.ndarray]:
    """The last whole quarter of an unfinished last year, and who had joined in that year by its end."""
    year, nobody = people["year"].max(), np.zeros(len(people), bool)
    own, before = (people["year"] == year).to_numpy(), (people["whole"] & (people["year"] == year - 1)).sum()
    dates = people["diagnosis_date"].to_numpy(), people["diagnosis_date" + SLACK].to_numpy()
    days, slack = entry(people) if migration else dates
    dated, new = slack <= QUARTER_SLACK, own & (people["series"] != "previously_diagnosed").to_numpy()
    if people["whole"][own].any() or not before or (dated & new).sum() <= 0.95 * new.sum():
        return None, nobody
    # A quarter's last days may be empty by chance, or for a holiday.
    end = max((days + slack)[own & dated].max(), reach(people)) + np.clip(3 * DAYS_A_YEAR / before, 4, 30)
    last = Period(4, min(period_of(np.array([end + 1]), 4)[0] - 1, 4 * year + 2))
    if last.year < year:
        return None, nobody
    return last, own & ((period_of(days, 4) <= last.index) | ~dated)


def classify(rows: Table, people: pd.DataFrame, migration: bool) -> pd.DataFrame:
    """The checked people, with the rows' labels and numbers, and the `series` in which each is counted."""
    for first, second, fault in _ORDER:
        if (wrong := _surely_after(people, first, second)).any():
            where = rows.frame.index[wrong.to_numpy()]
            more = f" The same holds in {rows.rows(where[1:])}." if len(where) > 1 else ""
            raise rows.error(f"{fault}. Correct one of the dates.{more}", row=where[0], column=second)
    people = people.set_axis(rows.frame.index)
    if (born := _born(rows, people)) is not None:
        people["born"] = born
    diagnosed, nowhere = people["diagnosis_date"], pd.Series(np.nan, people.index)
    cd4, taken = people.get("cd4", nowhere), people.get("cd4_date", nowhere).fillna(diagnosed)
    series = np.select(
        [
            diagnosed_before(people) & migration,
            people.get("aids_date", nowhere) - diagnosed <= CONCURRENT_DAYS,
            cd4.isna(),
            taken - diagnosed > CONCURRENT_DAYS,
            cd4 >= 500,
            cd4 >= 350,
            cd4 >= 200,
        ],
        range(7),
        7,
    )
    names = ["previously_diagnosed", "hiv_with_aids", "without_cd4", "late_cd4", *BANDS]
    return people.assign(
        year=rows.frame["year"],
        whole=~rows.frame[INCOMPLETE] if INCOMPLETE in rows else True,
        series=pd.Categorical.from_codes(series, pd.Index(names)),
    )


def _born(rows: Table, people: pd.DataFrame) -> pd.Series | None:
    """The region of origin, or else the country of birth beside that of the home-born or of the report."""
    born = birthplaces(rows, people["born"]) if "born" in people else None
    if "country_of_birth" not in people:
        return born
    country = people["country_of_birth"]
    home = country[born == "home"].dropna() if born is not None else pd.Series()
    home = home if len(home) else people.get("reporting_country", home).dropna()
    if not country.isin(home.mode()[:1]).any():
        return born
    places = pd.Series(np.where(country == home.mode()[0], "home", "abroad"), people.index)
    places = places.where(country.notna(), "unknown")
    return places if born is None else born.where(born != "unknown", places)


def count(people: pd.DataFrame, years: Sequence[int]) -> pd.DataFrame:
    """The series that the columns allow, by year. AIDS, deaths and emigration go by their own dates."""
    people = people[people["whole"] | people["in_part_year"]]
    is_new = people["series"] != "previously_diagnosed"
    new = people[is_new]
    events = {"hiv": new["year"]}
    shown = [*(BANDS if "cd4" in people else ()), *(["hiv_with_aids"] if "aids_date" in people else ())]
    events |= {name: new["year"][new["series"] == name] for name in shown}
    if "aids_date" in people:
        events["aids"] = period_of(new["aids_date"].dropna())
    dead = people["death_date"].notna() if "death_date" in people else False
    if "death_date" in people:
        events["deaths"] = _exits(people, "death_date", dead & ~_left_alive(people))
    if "emigration_date" in people:
        events["emigrated"] = _exits(people, "emigration_date", _left_alive(people))
    if not is_new.all():
        events["previously_diagnosed"] = people["year"][~is_new]
    if "recent" in people:
        events["recency_tested"] = new["year"][new["recent"].notna()]
        events["recent"] = new["year"][new["recent"] == 1]
    counts = {
        name: pd.Series(when).value_counts().reindex(years, fill_value=0) for name, when in events.items()
    }
    return pd.DataFrame(counts, dtype=float).rename_axis("year")


def _left_alive(people: pd.DataFrame) -> pd.Series:
    left = people.get("emigration_date", pd.Series(np.nan, people.index))
    return left.notna() & ~(people.get("death_date", np.inf) < left)


def _exits(people: pd.DataFrame, date: str, chosen: pd.Series) -> np.ndarray:
    return np.maximum(period_of(people[date][chosen]), people["year"][chosen].to_numpy())


def tally(rows: Table, people: pd.DataFrame, labels: Sequence[str]) -> Table:
    """A row for each whole year and each group of the `labels`, since what a list does not hold is zero."""
    whole = people[people["whole"]]
    if whole.empty:
        raise rows.error("the list covers no whole year. The model needs at least five.")
    years = range(whole["year"].min(), whole["year"].max() + 1)
    parts = []
    for values, group in (
        people.groupby([f"by {label}" for label in labels], sort=False) if labels else [((), people)]
    ):
        counts = count(group, years).reset_index().assign(**dict(zip(labels, values, strict=True)))
        parts.append(counts.set_axis(pd.Index([group.index[0]] * len(years), name="row")))
    frame = pd.concat(parts).fillna(0.0)
    series = tuple(name for name in frame if name not in ("year", *labels))
    notes = (*rows.notes, *_notes(rows, people, years))
    return replace(rows, frame=frame, counts=series, notes=notes, _cells={}, _bounds={})


def rules(people: pd.DataFrame) -> pd.DataFrame:
    """How many rows each rule moved or left out."""
    whole = people[people["whole"] | people["in_part_year"]]
    series, years = (
        whole["series"].value_counts(),
        people["year"][people["whole"]].agg(["min", "max"]).tolist(),
    )
    rows = {
        "Rows with a date of diagnosis": len(people),
        "In a year that is not whole: left out": len(people) - len(whole),
        "In the whole quarters of the last, unfinished year: counted apart": people["in_part_year"].sum(),
    }
    rows["Diagnosed before arrival: living with HIV, but not fitted"] = series["previously_diagnosed"]
    rows[f"AIDS at most {CONCURRENT_DAYS} days after diagnosis: in hiv_with_aids, and in no band"] = series[
        "hiv_with_aids"
    ]
    rows["No CD4 count: in hiv alone"] = series["without_cd4"]
    rows[f"CD4 count over {CONCURRENT_DAYS} days after diagnosis: in hiv alone"] = series["late_cd4"]
    rows["In a CD4 band"] = series[list(BANDS)].sum()
    undated = whole["cd4_date"].isna() if "cd4_date" in whole else True
    rows["Of those, CD4 count without a date: taken as of the diagnosis"] = (
        whole["series"].isin(BANDS) & undated
    ).sum()
    rows["Partial date of diagnosis: taken at its middle"] = (whole["diagnosis_date" + SLACK] > 0).sum()
    for name, words in (("aids_date", "AIDS"), ("death_date", "Death"), ("emigration_date", "Emigration")):
        if name in whole:
            when = period_of(whole[name].dropna())
            outside = (when > years[1]) | ((when < years[0]) & (name == "aids_date"))
            rows[f"{words} outside the years of diagnosis: that event is not counted"] = outside.sum()
    if "born" in whole:
        rows["Place of birth unknown: kept"] = (whole["born"] == "unknown").sum()
    return pd.DataFrame({"rule": list(rows), "rows": list(rows.values())}).query("rows > 0")


def _notes(rows: Table, people: pd.DataFrame, years: range) -> Iterator[str]:
    yield " ".join(f"{rule} ({number:,})." for rule, number in rules(people).to_numpy())
    for name, needed in (("cd4_date", "cd4"), ("country_of_birth", "born")):
        if name in people and needed not in people:
            yield Caution(f"{rows.header(name)!r} is not used, since no column gives `{needed}`.")
