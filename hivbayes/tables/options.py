"""Options that say how to read a file, shared by every command."""

import codecs
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PositiveFloat, field_validator


def _pairs(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(k): str(v) if isinstance(v, int | float) else v for k, v in value.items()}
    items = [value] if isinstance(value, str) else value
    if not isinstance(items, list | tuple):
        return value
    pairs: dict[str, str] = {}
    for item in items:
        name, sign, text = (part.strip() for part in str(item).partition("="))
        if not (name and sign):
            raise ValueError(f"write NAME=VALUE, not {item!r}")
        if pairs.setdefault(name, text) != text:
            raise ValueError(f"{name!r} is given twice; --where takes several values as NAME=A|B")
    return pairs


def _one_or_more(value: Any) -> Any:
    items = [value] if isinstance(value, str | int | float) else value
    return [str(item) for item in items] if isinstance(items, list | tuple) else value


Pairs = Annotated[dict[str, str], BeforeValidator(_pairs)]
"""A dictionary of texts, which may also be given as "a=b" or a list of such."""


DoubtKind = Literal[
    "running-totals",
    "rates",
    "stocks",
    "units",
    "codes",
    "overlap",
    "totals",
    "spacing",
    "part-year",
    "dates",
    "repeats",
]


class ReadOptions(BaseModel):
    """How to read the input, for when the reader cannot tell."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    sheet: str | None = Field(default=None, description="Sheet of a workbook, by name or by number from 1.")
    column: Pairs = Field(
        default_factory=dict,
        description="Which of the file's columns to use, as in cases=aids_cases; age= uses none.",
    )
    where: Pairs = Field(
        default_factory=dict,
        description="Keep only matching rows, as in State=Alabama; a|b keeps either. Also !=, >= and <=.",
    )
    sum_over: Annotated[tuple[str, ...], BeforeValidator(_one_or_more)] = Field(
        default=(), description="Add the counts up over this column of the file, such as sex."
    )
    multiply: Annotated[dict[str, PositiveFloat], BeforeValidator(_pairs)] = Field(
        default_factory=dict, description="Scale a column that is in thousands, as in cases=1000."
    )
    across: str | None = Field(
        default=None, description="The column whose values are the file's headers, as in age_group."
    )
    constant: Pairs = Field(
        default_factory=dict, description="A column that the file lacks, with its value, as in year=2015."
    )
    header_row: int | None = Field(
        default=None, ge=1, description="Number of the row that holds the headers."
    )
    encoding: str | None = Field(
        default=None, description="Encoding of a text file, such as cp1251 or gb18030."
    )
    separator: str | None = Field(
        default=None, description="What separates cells: one character, tab or space."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark: point or comma.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="Order of day, month and year in dates such as 01/02/2024."
    )
    dash: Literal["missing", "zero"] = Field(
        default="missing", description="What a dash in place of a count means."
    )
    blank: Literal["missing", "zero"] = Field(
        default="missing", description="What a blank cell in place of a count means."
    )
    absent: Literal["missing", "zero"] = Field(
        default="missing", description="What it means that a period, group or age has no row."
    )
    missing: Annotated[tuple[str, ...], BeforeValidator(_one_or_more)] = Field(
        default=(), description="A code that stands for a hidden or unknown value, such as 99999."
    )
    cumulative: Literal["time", "year", "delay"] | None = Field(
        default=None,
        description=(
            "Take differences of totals that run through all time, within each year, or along the delay."
        ),
    )
    per: Literal["year", "quarter", "month"] | None = Field(
        default=None, description="Add the counts of shorter periods up into these."
    )
    repeats: Literal["add", "once"] | None = Field(
        default=None, description="Rows that repeat a period or a person: add them up, or count copies once."
    )
    accept: Annotated[tuple[DoubtKind, ...], BeforeValidator(_one_or_more)] = Field(
        default=(),
        description="Take the file as it stands despite this kind of doubt, as a message names it.",
    )

    @field_validator("sheet", mode="before")
    @classmethod
    def _sheet_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value

    @field_validator("decimal", mode="before")
    @classmethod
    def _decimal_by_name(cls, value: Any) -> Any:
        return {"point": ".", "dot": ".", "comma": ","}.get(str(value).lower(), value)

    @field_validator("date_order", mode="before")
    @classmethod
    def _order_in_any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @field_validator("separator")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is not None:
            value = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}.get(value, value)
            if len(value) != 1 or value in '"\r\n':
                raise ValueError("give one character other than a quote, or tab or space")
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        if value is not None:
            try:
                "a".encode(codecs.lookup(value).name)
            except (LookupError, UnicodeError):
                raise ValueError("not a known encoding; try utf-8, cp1251, latin-1 or gb18030") from None
        return value
