"""What a method family hands to the command line and the report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hivbayes.results.options import Options
from hivbayes.results.result import Result
from hivbayes.sampling import Check, Plan
from hivbayes.tables import Column

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Plot:
    """A figure of a report. `name` is its file name; `draw` runs in the report's style."""

    name: str
    caption: str
    draw: Callable[[], "Figure"]


@dataclass(frozen=True)
class Section:
    """A part of a report: paragraphs of plain text, figures, and tables under their captions."""

    title: str
    text: Sequence[str] = ()
    plots: Sequence[Plot] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


@dataclass(frozen=True)
class Forecast:
    """Held-out `rows` of series, time and observed; a column of predictive `draws` for each; and checks."""

    rows: pd.DataFrame
    draws: np.ndarray
    checks: Sequence[Check]


@dataclass(frozen=True)
class Command[O: Options, D]:
    """One analysis, from a file to a result and its figures.

    `read(source, options, extra_columns)` gives the checked input: a `Table`, or any picklable record
    with its `name`, `checksum`, `notes` and `split`. `fit` and `plan` take that input; a command without a
    model has no `plan`. `sections` uses the result alone, so that a saved result can be redrawn. `headline`
    is the quantity that overviews and comparisons show, and `additive` names those that may be summed over
    `--by` groups. Where `counts_add_up`, their total comes from a fit to the groups' summed counts.
    `forecast(result, periods, refit)` serves `--hold-out`, where `refit(**options)` fits with those changed.
    A function given before the options changes the data too.
    """

    title: str
    options: type[O]
    read: Callable[[Any, O, Sequence[Column]], D]
    fit: Callable[[D, O], Result]
    plan: Callable[[D, O], Plan] | None
    sections: Callable[[Result], Sequence[Section]]
    headline: str
    additive: tuple[str, ...] = ()
    counts_add_up: bool = False
    forecast: Callable[[Result, int, Callable[..., Result]], Forecast] | None = None

    def plain(self, options: O, **changes: Any) -> O:
        """The options of a further fit, without what only the main one needs."""
        extras = [name for name in ("sensitivity", "hold_out") if name in self.options.model_fields]
        defaults = {name: self.options.model_fields[name].default for name in extras}
        return options.model_copy(update=defaults | changes)
