"""Mortality and detection: one number, or a table by year, by age, or by both."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from hivbayes.errors import InputError
from hivbayes.results.options import locate, table_name
from hivbayes.tables import Column, Table, read_table

_LIMITS = {"mortality": (0.0, 0.999), "detection": (0.001, 1.0)}


def _check(value: Any, info: ValidationInfo) -> float | Path | pd.DataFrame:
    if isinstance(value, pd.DataFrame):
        return value
    least, most = _LIMITS[str(info.field_name)]
    try:
        number = float(str(value).removesuffix("%")) / (100 if str(value).endswith("%") else 1)
    except ValueError:
        if not (isinstance(value, str | Path) and locate(value, info).is_file()):
            raise ValueError("it is neither a number nor a file") from None
        return locate(value, info)
    if not least <= number <= most:
        raise ValueError(f"it is a probability, from {least:g} to {most:g}")
    return number


RateOption = Annotated[
    float | Path | pd.DataFrame,
    PlainValidator(_check),
    PlainSerializer(lambda value: value if isinstance(value, float) else table_name(value), when_used="json"),
]


@dataclass(frozen=True)
class Rates:
    """Each row of a table holds from its year and age until the next; the first also holds before it."""

    name: str
    years: np.ndarray
    ages: np.ndarray
    values: np.ndarray
    table: Table | None = None

    @classmethod
    def read(cls, name: str, option: float | Path | pd.DataFrame) -> "Rates":
        if not isinstance(option, Path | pd.DataFrame):
            return cls(name, np.zeros(1), np.zeros(1), np.full((1, 1), option))
        least, most = _LIMITS[name]
        keys = [Column(key, "integer", required=False) for key in ("year", "age")]
        table = read_table(option, [Column(name, minimum=least, maximum=most), *keys])
        if "year" not in table and "age" not in table:
            raise table.error(f"give {name} beside a column year, a column age, or both.")
        table.require_unique("year", "age")
        frame = table.frame.assign(**{key: 0 for key in ("year", "age") if key not in table})
        grid = frame.pivot(index="year", columns="age", values=name)
        if grid.isna().any(axis=None):
            year, age = grid.isna().stack().idxmax()  # type: ignore[misc]
            raise table.error(f"no {name} for age {age} in {year}. Give every age in every year listed.")
        return cls(name, grid.index.to_numpy(), grid.columns.to_numpy(), grid.to_numpy(), table)

    def at(self, years: np.ndarray, ages: np.ndarray | None = None) -> np.ndarray:
        if ages is None and len(self.ages) > 1:
            raise InputError(f"--{self.name} varies with age, and the cases have no ages. Give it by year.")
        row = np.maximum(np.searchsorted(self.years, years, side="right") - 1, 0)
        column = 0 if ages is None else np.maximum(np.searchsorted(self.ages, ages, side="right") - 1, 0)
        return self.values[row, column]

    def __str__(self) -> str:
        return f"as in {self.table.name}" if self.table else f"{self.values[0, 0]:g}"
