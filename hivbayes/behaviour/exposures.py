"""The chance of infection in one episode of each answer, and whose risk each answer adds to."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hivbayes.behaviour.data import Survey
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.risk import risk_from_rates
from hivbayes.behaviour.sheet import RISK_COLUMNS
from hivbayes.errors import InputError, unknown_name
from hivbayes.tables import Table, read_table
from hivbayes.tables.vocabulary import key


@dataclass(frozen=True, eq=False)
class Exposures:
    """`per_episode` is each answer's per-act risk x partner prevalence x (1 - protection).

    `interviews` gives the positions of the answers of each interview whose rows could all be used;
    `incomplete` counts the others, and `partial` those that have no row for some behaviour.
    """

    per_episode: np.ndarray
    interviews: dict[str, np.ndarray]
    days: float
    assumptions: pd.DataFrame
    source: Table | None
    incomplete: int
    partial: int
    all_partners_infected: bool

    @property
    def firsts(self) -> np.ndarray:
        """One answer of each interview."""
        return np.array([answers[0] for answers in self.interviews.values()], dtype=int)

    def each(self, rates: np.ndarray) -> np.ndarray:
        """The risk from each answer's behaviour alone. Answers run along the last axis."""
        return risk_from_rates(rates[..., None], self.per_episode[:, None], self.days)

    def combined(self, rates: np.ndarray) -> np.ndarray:
        """The risk of each interview's respondent, from all their behaviours."""
        risks = np.empty((*rates.shape[:-1], len(self.interviews)))
        for place, answers in enumerate(self.interviews.values()):
            risks[..., place] = risk_from_rates(rates[..., answers], self.per_episode[answers], self.days)
        return risks


def _bundled() -> Path:
    package = Path(__file__).resolve().parents[1]
    home = package / "_bundled" if (package / "_bundled").is_dir() else package.parent
    return home / "data" / "per_act_risk.csv"


def _per_act(
    behaviours: list[str], risks: Table | None, options: BehaviourOptions
) -> tuple[pd.DataFrame, Table | None] | None:
    """A row of the table of risks for each behaviour, or None where no risk is asked for."""
    if (options.exposure or options.per_act_risk is not None) and len(behaviours) > 1:
        raise InputError(
            "--exposure and --per-act-risk serve one behaviour, and the file has several. "
            "Give each its own per-act risk in a --risks file."
        )
    if options.per_act_risk is not None:
        return pd.DataFrame({"infections_per_10000": [10_000 * options.per_act_risk]}), None
    if risks is None and options.risks is not None:
        raise InputError("The table of --risks has no row for this group. Add one.")
    table = risks or read_table(_bundled(), RISK_COLUMNS)
    table.require_unique("exposure")
    known = {key(name): position for position, name in enumerate(table.frame["exposure"])}
    names = [options.exposure] if options.exposure else behaviours
    unknown = [name for name in names if key(name) not in known]
    if not unknown:
        return table.frame.iloc[[known[key(name)] for name in names]].drop(columns="exposure"), table
    if not (options.exposure or risks or options.partner_prevalence is not None or options.protection):
        return None
    if not unknown[0]:
        raise InputError("A risk needs the kind of exposure. Give --exposure or --per-act-risk.")
    error = unknown_name("exposure", unknown[0], table.frame["exposure"])
    raise InputError(f"{error} Or list it in a --risks file, with 0 if it carries no risk.")


def find_exposures(survey: Survey, risks: Table | None, options: BehaviourOptions) -> Exposures | None:
    """Prevalence and protection come from the sheet's row, else from the table of risks, else the option."""
    behaviours = survey.levels("behaviour")
    found = _per_act(behaviours, risks, options)
    if found is None:
        return None
    columns = [column.name for column in RISK_COLUMNS[1:]]
    rows = found[0].reindex(columns=columns).set_axis(behaviours).loc[survey.column("behaviour")]
    own = survey.table.frame[survey.used].reindex(columns=columns[1:]).set_axis(rows.index)
    given = own.astype(float).where(own.notna().to_numpy(), rows[columns[1:]].to_numpy())
    prevalence = np.nan if options.partner_prevalence is None else options.partner_prevalence
    given = given.fillna({"partner_prevalence": prevalence, "protection": options.protection})
    assumed = bool((given["partner_prevalence"].isna() & (rows["infections_per_10000"] > 0)).any())
    rows = rows.assign(**{name: given[name].fillna(1.0).to_numpy() for name in given})
    per_episode = (
        rows["infections_per_10000"] / 10_000 * rows["partner_prevalence"] * (1 - rows["protection"])
    )

    interviews = pd.Series(survey.column("interview"))
    positions = interviews.groupby(interviews, sort=False).indices
    whole = {name: positions[name] for name in interviews.unique() if name not in survey.incomplete}
    return Exposures(
        per_episode=per_episode.to_numpy(),
        interviews=whole,
        days=options.horizon_days,
        assumptions=rows.groupby(level=0, sort=False).mean().rename_axis("behaviour").reset_index(),
        source=found[1],
        incomplete=len(positions) - len(whole),
        partial=sum(len(answers) < len(behaviours) for answers in whole.values()),
        all_partners_infected=assumed,
    )
