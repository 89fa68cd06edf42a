"""The options of every command. One field serves Python, the command line and model files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from hivbayes.errors import InputError, unknown_name
from hivbayes.sampling import SamplingOptions
from hivbayes.tables import Period, ReadOptions


def locate(path: str | Path, info: ValidationInfo) -> Path:
    """A path given as an option. In a model file it is relative to that file."""
    return Path((info.context or {}).get("folder", "")) / Path(path).expanduser()


def _split_names(value: Any) -> Any:
    items = [value] if isinstance(value, str) else value
    if not isinstance(items, list | tuple):
        return value
    names = (name.strip() for item in items for name in str(item).split(","))
    return tuple(dict.fromkeys(name for name in names if name))


def _table(value: Any, info: ValidationInfo) -> Path | pd.DataFrame:
    if not isinstance(value, str | Path | pd.DataFrame):
        raise ValueError("give a file, or in Python a DataFrame")
    return value if isinstance(value, pd.DataFrame) else locate(value, info)


def table_name(table: Any) -> str:
    """An option's value as text, for messages and `run.json`."""
    return "DataFrame" if isinstance(table, pd.DataFrame) else str(table)


# Test such an option with `is None`: a DataFrame has no truth value.
TableOption = Annotated[
    Path | pd.DataFrame, PlainValidator(_table), PlainSerializer(table_name, when_used="json")
]
InputPath = Annotated[Path, AfterValidator(locate)]
Names = Annotated[tuple[str, ...], BeforeValidator(_split_names)]
PeriodOption = Annotated[Period, PlainValidator(lambda value: Period.parse(str(value))), PlainSerializer(str)]


def validate[M: BaseModel](kind: type[M], values: Mapping[str, Any], folder: Path | None = None) -> M:
    """Check `values` against a record of options, and turn the first fault into one message."""
    values = {name.replace("-", "_"): value for name, value in values.items()}
    for name in values:
        if name not in kind.model_fields:
            raise unknown_name("option", name, kind.model_fields)
    try:
        return kind.model_validate(values, context={"folder": folder or ""})
    except ValidationError as error:
        faults = error.errors()
        # A union reports each branch; the project's own message is the one that helps.
        fault = next((fault for fault in faults if fault["type"] == "value_error"), faults[0])
        cause = fault["msg"].removeprefix("Value error, ").rstrip(".")
        if not fault["loc"]:
            raise InputError(f"{cause}.") from None
        name = str(fault["loc"][0])
        flag = f"--{name.replace('_', '-')}"
        if name not in values:
            raise InputError(f"Option {flag} is needed. {kind.model_fields[name].description}") from None
        shown = repr(values[name])
        shown = f"this {type(values[name]).__name__}" if "\n" in shown else shown
        raise InputError(f"Option {flag} cannot be {shown}: {cause}.") from None


class Options(SamplingOptions, ReadOptions):
    """How to read the file and how to sample. Each command adds its own fields."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)

    level: float = Field(
        default=0.95, gt=0, lt=1, description="Probability held by the central credible intervals."
    )
    baseline_only: bool = Field(
        default=False, description="Give the classical estimates alone, without sampling."
    )
    simulated: bool = Field(default=False, description="Mark the data as simulated in everything written.")
    figure_width: Literal["double", "single"] = Field(
        default="double",
        description="Width of figures: a journal's double (180 mm) or single (85 mm) column.",
    )

    @field_validator("level", mode="before")
    @classmethod
    def _percent(cls, value: Any) -> Any:
        """Accept 95 and 95% for 0.95."""
        try:
            number = float(str(value).rstrip("%"))
        except ValueError:
            return value
        return number / 100 if 50 <= number < 100 else number

    @classmethod
    def parse(cls, values: Mapping[str, Any], folder: Path | None = None) -> Self:
        """Checked options, or an `InputError`. Relative paths start at `folder`."""
        return validate(cls, values, folder)


class ForecastOptions(Options):
    """For a command whose forecast can be tested."""

    scores_baseline: ClassVar[bool] = False

    hold_out: int = Field(
        default=0,
        ge=0,
        le=120,
        description="Also fit without this many last periods, and score that fit's forecast of them.",
    )

    @model_validator(mode="after")
    def _has_a_forecast(self) -> Self:
        if self.hold_out and self.baseline_only and not self.scores_baseline:
            raise ValueError("--hold-out scores the posterior's forecast. Leave out --baseline-only")
        return self
