"""The columns of a sheet of answers, and the names by which its rows are known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.errors import InputError
from hivbayes.tables import Column, Table
from hivbayes.tables.columns import recognises
from hivbayes.tables.vocabulary import key

HABITS = {"usual": "обычный", "shortest": "минимальный", "longest": "максимальный"}
EPISODE_COLUMNS = {"episode": None, "interval": "previous", "days_ago": "interview"}
"""The stems of numbered columns, and what a plain number in them counts from."""
NAMED_EPISODES = {
    1: ("last episode", "last time", "последний эпизод", "последний раз"),
    2: ("second last episode", "second to last episode", "предпоследний эпизод", "предпоследний раз"),
    3: ("third last episode", "third to last episode", "предпредпоследний эпизод", "предпредпоследний раз"),
}


def _text(name: str, *aliases: str) -> Column:
    return Column(name, "text", required=False, missing_ok=True, aliases=aliases)


def _episode_columns(number: int) -> list[Column]:
    spelt = [f"{stem} {number}" for stem in ("answer", "эпизод", "ответ")]
    return [
        _text(f"episode_{number}", *spelt, f"{number} эпизод", *NAMED_EPISODES.get(number, ())),
        _text(f"interval_{number}", f"интервал {number}", f"t{number - 1}{number}"),
        _text(f"days_ago_{number}"),
    ]


COLUMNS = (
    Column("respondent", "text", aliases=("id", "respondent_id", "participant", "респондент", "код")),
    Column(
        "interview_date", "date", required=False, missing_ok=True, aliases=("date", "дата", "дата интервью")
    ),
    _text("answer", "answers", "ответ"),
    *(column for number in range(1, 13) for column in _episode_columns(number)),
    *(_text(name, f"{name} interval", f"{russian} интервал") for name, russian in HABITS.items()),
    Column("behaviour", "text", required=False, aliases=("behavior", "поведение")),
    Column("wave", "text", required=False, aliases=("round", "волна")),
    Column("recall_days", "number", required=False, missing_ok=True, minimum=1, maximum=36600),
    Column("partner_prevalence", required=False, missing_ok=True, minimum=0, maximum=1),
    Column("protection", required=False, missing_ok=True, minimum=0, maximum=1),
)
COUNT_HEADERS = {
    name: {f"{name}_{days}": days for days in (7, 14, 28, 30, 60, 90, 180, 365)}
    for name in ("days_used", "episode_count")
}
"""The columns of counts, with the headers that give their period too."""
SURVEY_COLUMNS = (
    Column(
        "weight", required=False, missing_ok=True, minimum=0, aliases=("survey weight", "sampling weight")
    ),
    _text("stratum", "strata", "страта"),
    _text("psu", "cluster", "кластер"),
    *(
        Column(name, required=False, missing_ok=True, minimum=0, maximum=100_000, aliases=tuple(headers))
        for name, headers in COUNT_HEADERS.items()
    ),
)
"""Read unless the options give the same header another use."""
RISK_COLUMNS = (
    Column("exposure", "text", aliases=("behaviour", "behavior", "поведение")),
    Column("infections_per_10000", minimum=0, maximum=10_000),
    Column("partner_prevalence", required=False, missing_ok=True, minimum=0, maximum=1),
    Column("protection", required=False, missing_ok=True, minimum=0, maximum=1),
)


def unit_columns(options: BehaviourOptions) -> list[str]:
    """`unit` serves every episode that has no column of its own, unless it is a covariate."""
    names = ["unit", *(f"unit_{number}" for number in range(1, 13)), *(f"{name}_unit" for name in HABITS)]
    return [name for name in names if name not in covariate_columns(options)]


def covariate_columns(options: BehaviourOptions) -> list[str]:
    return list(dict.fromkeys(part.strip() for term in options.covariates for part in term.split(":")))


def _is_private(name: str, options: BehaviourOptions) -> bool:
    """Whether an option's column holds identifiers or answers."""
    private = [c for c in COLUMNS if c.kind == "text" and c.name not in ("wave", "behaviour")]
    headers = {key(options.column[c.name]) for c in private if c.name in options.column}
    by_position = key(name).removeprefix("column").isdigit()
    return by_position or key(name) in headers or any(recognises(column, name) for column in private)


def _named(column: Column, names: Sequence[str], options: BehaviourOptions) -> bool:
    header = options.column.get(column.name)
    taken = any(key(header) == key(name) if header else recognises(column, name) for name in names)
    return taken or column.name in names


def survey_columns(table: Table, options: BehaviourOptions) -> pd.DataFrame:
    """Those of `SURVEY_COLUMNS` that the table has."""
    names = [column.name for column in SURVEY_COLUMNS if column.name not in covariate_columns(options)]
    return table.frame[[name for name in names if name in table]]


def layout(options: BehaviourOptions, extra_columns: Sequence[Column]) -> list[Column]:
    """The sheet's columns, with the covariates that the options name."""
    own = {column.name for column in COLUMNS}
    names = [name for name in covariate_columns(options) if name != "wave"]
    if taken := [name for name in names if name in own or not name]:
        raise InputError(
            f"--covariates cannot name {taken[0]!r}. Name columns that describe the respondents."
        )
    if options.anonymous:
        for name in (*options.where, *options.constant, *names, *(column.name for column in extra_columns)):
            if _is_private(name, options):
                raise InputError(
                    "The values of --by, --where, --constant and --covariates are saved, so with --anonymous "
                    f"they cannot name {name!r}. Name by its header a column "
                    "that holds no answers or identifiers."
                )
    units = [_text(name, name.replace("unit", "единица")) for name in unit_columns(options)]
    others = [*names, *(column.name for column in extra_columns)]
    survey = [c for c in SURVEY_COLUMNS if not _named(c, others, options)]
    return [*COLUMNS, *units, *survey, *(Column(name, "text", missing_ok=True) for name in names)]


def answer_columns(table: Table, options: BehaviourOptions) -> tuple[list[str], Any]:
    """The columns that hold the episodes, and what their plain numbers count from."""
    layouts: list[tuple[list[str], Any]] = [(["answer"], options.counted_from)] if "answer" in table else []
    for stem, anchor in EPISODE_COLUMNS.items():
        if numbers := [number for number in range(1, 13) if f"{stem}_{number}" in table]:
            layouts.append(
                ([f"{stem}_{n}" for n in range(1, numbers[-1] + 1)], anchor or options.counted_from)
            )
    if len(layouts) > 1:
        one, other = (columns[0] for columns, _ in layouts[:2])
        raise table.error(f"both {one!r} and {other!r} hold episodes. Rename the column that is not meant.")
    if not layouts and not any(name in table for name in (*HABITS, *COUNT_HEADERS)):
        raise table.error(
            "no column of answers, or it is empty. Head it 'answer' (or 'episode_1', 'episode_2', ...), "
            "or name it with --column answer=HEADER."
        )
    return layouts[0] if layouts else ([], None)


def row_names(table: Table, options: BehaviourOptions) -> pd.DataFrame:
    """Each row's respondent, behaviour, wave, interview and label.

    An anonymous respondent is known by their first row.
    """
    frame = table.frame
    names = frame.reindex(columns=["respondent", "behaviour", "wave"], fill_value="").astype(str)
    dates = frame["interview_date"] if "interview_date" in table else pd.Series(0, frame.index)
    rows = pd.Series(frame.index, frame.index)
    same = [names["respondent"], names["behaviour"], names["wave"] if "wave" in table else dates]
    first = rows.groupby([part.to_numpy() for part in same], dropna=False).transform("min")
    if len(repeats := rows[rows != first]):
        raise table.error(  # It quotes no identifier, since --by saves the message of a group that fails.
            f"rows {first[repeats.iloc[0]]} and {repeats.iloc[0]} are the same interview of one respondent. "
            "Remove one, or tell them apart by a column 'wave' or 'behaviour'."
        )
    if options.anonymous:
        names["respondent"] = "row " + rows.groupby(names["respondent"]).transform("min").astype(str)
    visit = pd.Series("", frame.index)
    if names["wave"].nunique() > 1:
        visit = " / wave " + names["wave"]
    elif names.duplicated().any():
        number = dates.groupby(names["respondent"]).rank(method="dense", na_option="bottom")
        visit = " / interview " + number.astype(int).astype(str)
    kind = " / " + names["behaviour"] if names["behaviour"].nunique() > 1 else ""
    return names.assign(interview=names["respondent"] + visit, label=names["respondent"] + kind + visit)


def missing_cells(table: Table, options: BehaviourOptions) -> np.ndarray:
    """What each row lacks of the design and the covariates, or "". Among numbers, NA is missing too."""
    lacking = np.full(len(table.frame), "", dtype=object)
    design = survey_columns(table, options)
    for name in ("stratum", "psu"):
        if name in design:
            lacking[(table.frame[name] == "").to_numpy()] = f"the {name} is missing"
    if "weight" in design:
        lacking[~(table.frame["weight"] > 0).to_numpy()] = "the weight is missing or 0"
    for name in (name for name in covariate_columns(options) if name in table and name != "wave"):
        missing = (table.frame[name] == "").to_numpy()
        try:
            if np.isfinite(numbers := table.numbers(name)).any():
                missing = np.isnan(numbers)
        except InputError:
            pass  # a column of categories
        lacking[missing] = f"the covariate {name!r} is missing"
    return lacking
