"""The model's layout: its priors' scales, what is pooled and sampled, and the regression on the log rate."""

from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd

from hivbayes.behaviour.data import Survey
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.sheet import covariate_columns
from hivbayes.behaviour.weights import Sample
from hivbayes.errors import InputError, unknown_name

SPREAD_SCALE, WAVE_SPREAD_SCALE, EFFECT_SD = 1.0, 0.5, 1.0
"""The scales of the half-normal priors of `spread` and `wave_spread`, and of each effect's normal prior."""
CLUSTER_SPREAD_SCALE = 0.5
MOST_SEPARATION = 4.0
"""The furthest apart that the two humps of the log rates lie, in their own standard deviations."""
PRACTISING = 2.0, 2.5
"""The normal prior of the log odds of practising. Each effect on them has the same sd."""
STOP_DAYS = 60.0, 7300.0
"""The range of the median time since stopping. A shorter one could pass for any pause between episodes."""
REGULARITY, REGULARITY_SD = (0.25, 100.0), 1.5
"""The range of the intervals' gamma shape, and the sd of the normal prior of its log."""
LEAST_BESIDE_BURSTS = 0.75
"""A lower shape would crowd intervals at 0 and stand in for bursts, as soon as two episodes share a day."""
BURST_SHARE, BURST_DAYS = (1.0, 3.0), (0.5, 2.0)
"""The beta prior of the chance that an episode starts a burst, and the range of the mean interval in one.
A shorter interval would take the rounding of times to whole days for bursts.
"""
BURST_DECLINE = -0.5, 2.0
"""The least `burst_decline`, and the sd of its normal prior. Towards -1, bursts would have no mean size."""
MAX_CATEGORIES = 30
MOST_SAMPLED = 500
"""Above this many answers the true intervals are summed out, which spares three variables for each."""


@dataclass(frozen=True, eq=False)
class Design:
    """Centred columns. Those with more than two values are divided by their standard deviation, `scales`.

    The true intervals are variables of the model if `sampled`, and are otherwise summed out. A `mixed`
    population has two humps of rates, and with `stopping` not all of it practises the behaviour. With
    `lapses` even someone who names an episode may have stopped, which only earlier intervals can tell from
    a low rate. `timing` says what is inferred: "bursts" includes routines, and with `burst_sizes` how large
    bursts are. `rounding` is, for each behaviour, the sd of the log error that the words of a routine share.
    `log_weights` is the part of the survey's log weights that the columns leave unexplained, standardised.
    """

    terms: tuple[str, ...]
    matrix: np.ndarray
    scales: np.ndarray
    pooled: bool
    sampled: bool
    mixed: bool
    stopping: bool
    lapses: bool
    timing: Literal["poisson", "routines", "bursts"]
    burst_sizes: bool
    rounding: np.ndarray
    sample: Sample
    log_weights: np.ndarray

    @property
    def rate_name(self) -> str:
        return "rate_if_practising" if self.stopping else "rate"

    @property
    def centre_name(self) -> str:
        return "mean_log_rate" if self.mixed else "log_median_rate"

    @property
    def regularity_range(self) -> tuple[float, float]:
        """One episode a person cannot tell clustering from differences between people."""
        if self.burst_sizes:
            return LEAST_BESIDE_BURSTS, REGULARITY[1]
        return REGULARITY[0] if self.timing == "bursts" else 1.0, REGULARITY[1]


def shows_intervals(survey: Survey) -> bool:
    """Whether a tenth or more of the answers that name an episode name a second."""
    named = [answer.reading.episodes for answer in survey.answers if answer.reading.terms]
    return bool(named) and np.mean(np.greater(named, 1)).item() >= 0.1


def _timing(survey: Survey, options: BehaviourOptions) -> Literal["poisson", "routines", "bursts"]:
    """A count does not say when its episodes fell, and has an exact likelihood only if they are random."""
    timed = any(answer.reading.terms for answer in survey.answers)
    if options.timing == "poisson" or not timed or survey.counted:
        return "poisson"
    return "bursts" if shows_intervals(survey) else "routines"


def _rounding(survey: Survey) -> np.ndarray:
    """For each behaviour, the sd of the log of a typical span, were it anywhere between its bounds."""
    spans = np.array([answer.reading.span for answer in survey.answers])
    named, kinds = spans[:, 0] > 0, survey.codes("behaviour")
    errors = (spans[named, 2] - spans[named, 1]) / spans[named, 0] / np.sqrt(12)
    medians = pd.Series(errors).groupby(kinds[named]).median()
    return medians.reindex(range(kinds.max() + 1), fill_value=0.0).to_numpy()


def _unexplained(values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    columns = np.column_stack([np.ones(len(values)), matrix])
    rest = values - columns @ np.linalg.lstsq(columns, values)[0]
    return rest / rest.std() if rest.std() > 1e-6 else np.zeros(len(values))


def wave_order(survey: Survey) -> list[str]:
    """The waves by number, else by their first interview, else as the file has them."""
    waves = pd.Series(survey.column("wave"))
    order = pd.to_numeric(waves, errors="coerce")
    if order.isna().any() and "interview_date" in survey.table:
        order = pd.Series(survey.table.frame["interview_date"].to_numpy()[survey.used])
    return list(order.groupby(waves, sort=False).min().sort_values(kind="stable").index)


def _columns(survey: Survey, name: str, reference: str | None) -> dict[str, np.ndarray]:
    """A numeric covariate as it is; any other as one indicator for each category but the reference."""
    table = survey.table
    if name not in table:
        raise table.error(f"no column {name!r}, which --covariates names.")
    cells = table.frame[name].to_numpy()[survey.used].astype(str)
    if name != "wave" and reference is None:
        try:
            values = table.numbers(name)[survey.used]
        except InputError:
            if np.mean([cell.replace(".", "").replace(",", "").isdigit() for cell in cells]) > 0.5:
                raise  # A slip among numbers must not turn them into categories.
        else:
            if np.isfinite(values).all():
                return {name: values}
    levels = wave_order(survey) if name == "wave" else sorted(map(str, set(cells)))
    if len(levels) > MAX_CATEGORIES:
        raise table.error(
            f"{len(levels)} categories are too many; merge them to {MAX_CATEGORIES}.", column=name
        )
    if reference is not None and reference not in levels:
        raise unknown_name(f"category of {name}", reference, levels)
    reference = reference or levels[0]
    return {
        f"{name} {level} vs {reference}": 1.0 * (cells == level) for level in levels if level != reference
    }


def build_design(survey: Survey, options: BehaviourOptions) -> Design:
    """The wave, if there are several, and then each covariate. An interaction brings its parts with it."""
    pooled = options.pooling and len(survey.levels("respondent")) > 1
    wanted = options.latent == "sampled" or (options.latent == "auto" and len(survey.answers) <= MOST_SAMPLED)
    sampled = wanted and not options.error_shape.discrete and any(a.reading.terms for a in survey.answers)
    if options.covariates and not pooled:
        raise InputError("--covariates needs pooling, and so at least two respondents.")
    waves = ["wave"] if len(survey.levels("wave")) > 1 and pooled else []
    names = list(dict.fromkeys([*waves, *covariate_columns(options)]))
    for name in options.reference:
        if name not in names:
            raise unknown_name("covariate in --reference", name, names)
    parts = {name: _columns(survey, name, options.reference.get(name)) for name in names}
    for name, part in parts.items():
        if not any(np.ptp(values) for values in part.values()):
            raise survey.table.error(
                "the same in every usable row. Leave it out of --covariates.", column=name
            )
    columns = {term: values for part in parts.values() for term, values in part.items()}
    for term in options.covariates:
        for factors in product(*(parts[name.strip()].items() for name in term.split(":"))):
            columns[" × ".join(label for label, _ in factors)] = np.prod(
                [values for _, values in factors], axis=0
            )
    matrix = np.array(list(columns.values()), dtype=float).reshape(len(columns), len(survey.answers)).T
    matrix = matrix - matrix.mean(axis=0)
    scales = np.array([(np.std(x) if len(set(x)) > 2 else np.ptp(x)) or 1.0 for x in matrix.T])
    mixed, sample = pooled and options.population == "mixed", Sample.of(survey, options)
    timing = _timing(survey, options) if pooled else "poisson"
    inferred = options.timing == "inferred" and timing != "poisson"
    design = Design(
        tuple(columns),
        matrix / scales,
        scales,
        pooled,
        sampled,
        mixed,
        stopping=mixed and any(answer.exposure.upper for answer in survey.answers),
        lapses=mixed and shows_intervals(survey),
        timing=timing,
        burst_sizes=inferred and timing == "bursts",
        rounding=inferred * _rounding(survey),
        sample=sample,
        log_weights=_unexplained(np.log(sample.weights), matrix / scales),
    )
    _require_distinct_effects(survey, design)
    return design


def _require_distinct_effects(survey: Survey, design: Design) -> None:
    """An effect that the data cannot show would be its prior, and look like a finding."""
    for behaviour in survey.levels("behaviour"):
        own = design.matrix[survey.column("behaviour") == behaviour]
        own = own - own.mean(axis=0)
        for count, term in enumerate(design.terms, 1):
            if np.linalg.matrix_rank(own[:, :count], tol=1e-8) < count:
                raise survey.table.error(
                    f"the effect of {term!r}{f' on {behaviour!r}' if behaviour else ''} cannot be told from "
                    "the waves and covariates before it. Leave one out of --covariates, or fit the "
                    "groups apart with --by."
                )
