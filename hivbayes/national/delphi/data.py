"""The experts' answers, checked and weighted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hivbayes.national.delphi.options import DelphiOptions
from hivbayes.tables import Column, Table, read_table
from hivbayes.tables.vocabulary import words

FEWEST_EXPERTS = 3
MAX_ITEMS = 200
MAX_ANSWERS = 5000
SCORES = ("judgement", "familiarity")
COLUMNS = (
    Column("expert", "text", aliases=("panellist", "panelist", "эксперт", "专家")),
    Column("item", "text", aliases=("question", "indicator", "вопрос", "показатель", "指标")),
    Column("estimate", missing_ok=True, aliases=("value", "best", "answer", "оценка")),
    Column("round", "integer", required=False, minimum=1, aliases=("тур", "раунд", "轮次")),
    Column("low", required=False, missing_ok=True, aliases=("lower", "estimate low")),
    Column("high", required=False, missing_ok=True, aliases=("upper", "estimate high")),
    Column("judgement", required=False, minimum=0, maximum=1, missing_ok=True, aliases=("judgment",)),
    Column("familiarity", required=False, minimum=0, maximum=1, missing_ok=True),
)


def read(source: Any, options: DelphiOptions, extra_columns: Sequence[Column] = ()) -> Table:
    return read_table(source, [*COLUMNS, *extra_columns], options)


def is_percentage(item: str) -> bool:
    return "pct" in words(item)


@dataclass(frozen=True)
class Panel:
    """`answers` has a row for each answer given, with its authority and weight. `final` is the part of
    it from each item's last round, in the order of `items`. `invited` counts all the experts named."""

    answers: pd.DataFrame
    final: pd.DataFrame
    items: list[str]
    invited: int


def prepare(table: Table, options: DelphiOptions) -> Panel:
    table.require_unique("round", "expert", "item")
    frame = table.frame.assign(**{name: float("nan") for name in ("low", "high") if name not in table})
    frame = frame if "round" in table else frame.assign(round=1)
    if options.round is not None:
        if options.round not in set(frame["round"]):
            rounds = ", ".join(map(str, sorted(set(frame["round"]))))
            raise table.error(f"there is no round {options.round}. Give --round one of {rounds}.")
        frame = frame[frame["round"] <= options.round]
    _check_answers(table, frame)
    items = list(frame["item"].unique())
    answers = _weighted(table, frame.dropna(subset="estimate"), options)
    final = answers[answers["round"] == answers.groupby("item")["round"].transform("max")]
    final = final[final["weight"] > 0]
    counts = final["item"].value_counts().reindex(items, fill_value=0)
    for item, count in counts[counts < FEWEST_EXPERTS].items():
        raise table.error(
            f"{item!r} has {count} answers of any weight in its last round, and pooling needs "
            f"{FEWEST_EXPERTS}. Remove the item, or stop at an earlier round with --round."
        )
    if len(items) > MAX_ITEMS or len(final) > MAX_ANSWERS:
        raise table.error(
            f"the limits are {MAX_ITEMS} items and {MAX_ANSWERS:,} final answers. Split them with --by."
        )
    final = final.sort_values("item", key=lambda names: names.map(items.index), kind="stable")
    return Panel(answers, final, items, frame["expert"].nunique())


def _check_answers(table: Table, frame: pd.DataFrame) -> None:
    estimate, low, high = frame["estimate"], frame["low"], frame["high"]
    values = frame[["estimate", "low", "high"]]
    faults = {
        "give both low and high, or neither.": low.isna() != high.isna(),
        "this has a range but no estimate. Add the expert's best guess.": low.notna() & estimate.isna(),
        "the estimate lies outside its own low and high. Correct one of them.": (low > estimate)
        | (estimate > high),
        "the item's name marks a percentage, but an answer is above 100. Correct it, or rename the item.": (
            frame["item"].map(is_percentage) & (values > 100).any(axis=1)
        ),
    }
    for message, faulty in faults.items():
        if faulty.any():
            raise table.error(message, row=faulty.idxmax())


def _weighted(table: Table, answers: pd.DataFrame, options: DelphiOptions) -> pd.DataFrame:
    """Authority is the mean of the scores. A score given once stands for the expert's other answers."""
    scores = answers[[name for name in SCORES if name in table]]
    for keys in (["expert", "item"], ["expert"]):
        scores = scores.fillna(scores.groupby([answers[key].to_numpy() for key in keys]).transform("mean"))
    by_authority = options.weights in ("both", "authority") and not scores.columns.empty
    for name in scores.columns[scores.isna().any() & by_authority]:
        raise table.error(
            "this expert has no score in any row. Add one, or use --weights response or equal.",
            row=scores[name].isna().idxmax(),
            column=name,
        )
    authority = scores.mean(axis=1).astype(float)
    response = answers.groupby("expert")["round"].transform("nunique") / answers["round"].nunique()
    weight = (authority if by_authority else 1.0) * (
        response if options.weights in ("both", "response") else 1.0
    )
    return answers.assign(authority=authority, weight=weight)
