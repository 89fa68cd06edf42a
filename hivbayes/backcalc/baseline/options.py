"""The options of the classical estimates."""

from typing import NamedTuple

from pydantic import BaseModel, Field, field_validator

from hivbayes.errors import InputError, unknown_name
from hivbayes.results import Names

RULES = ("criterion", "discrepancy", "cross-validation")
# Each method, and the rule that chooses its alpha by default, if it has one.
METHODS = {
    "tikhonov": "criterion",
    "unregularised": "",
    "non-negative": "criterion",
    "entropy": "discrepancy",
    "penalised-likelihood": "cross-validation",
    "spline": "",
}
SPLINE_PARAMETERS = range(2, 31)
MOST_BASELINES = 20


class Request(NamedTuple):
    """METHOD, METHOD:RULE or METHOD:NUMBER. The number is alpha, or a spline's number of parameters."""

    method: str
    rule: str = ""
    number: float | None = None

    @classmethod
    def parse(cls, text: str) -> "Request":
        method, _, setting = (part.strip() for part in text.lower().replace("_", "-").partition(":"))
        method = method.replace("ized", "ised")
        if method not in METHODS:
            raise unknown_name("baseline", method, [*METHODS, "all"])
        if not setting or (METHODS[method] and setting in RULES):
            return cls(method, setting)
        if method == "unregularised":
            raise InputError("The unregularised estimate has nothing to set.")
        if method == "spline":
            if setting not in map(str, SPLINE_PARAMETERS):
                raise InputError("A spline takes a number of parameters from 2 to 30, as in spline:5.")
            return cls(method, number=int(setting))
        try:
            alpha = float(setting)
        except ValueError:
            raise unknown_name("rule for alpha", setting, RULES) from None
        if not 1e-20 <= alpha <= 1e12:
            raise InputError("Alpha must lie between 1e-20 and 1e12.")
        return cls(method, number=alpha)

    def __str__(self) -> str:
        """The method's name in estimates.csv."""
        setting = self.rule if self.number is None else f"{self.number:.12g}"
        return f"{self.method}:{setting}" if setting else self.method


class BaselineOptions(BaseModel):
    baselines: Names = Field(
        default=(),
        description="Classical estimates besides tikhonov: unregularised, non-negative, entropy, "
        "penalised-likelihood, spline, or all. Add :criterion, :discrepancy, :cross-validation or :NUMBER to "
        "set alpha, as in tikhonov:discrepancy. May be repeated.",
    )
    count_error: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="Relative standard error of a count, for the discrepancy principle. By default Poisson.",
    )

    @field_validator("baselines")
    @classmethod
    def _known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        expanded = (text for name in names for text in (METHODS if name.lower() == "all" else [name]))
        chosen = dict.fromkeys(str(Request.parse(text)) for text in expanded)
        if len(chosen) > MOST_BASELINES:
            raise ValueError(f"the limit is {MOST_BASELINES} baselines")
        return tuple(name for name in chosen if name not in ("tikhonov", "tikhonov:criterion"))
