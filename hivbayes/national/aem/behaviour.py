"""The groups, and the yearly inputs that describe them."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pandas as pd

from hivbayes.errors import unknown_name
from hivbayes.tables import Column, Table

KEY_GROUPS = ("sex_workers", "clients", "pwid", "msm")
GROUPS = (*KEY_GROUPS, "other_women", "other_men")
SIZES = ("women", "men", *KEY_GROUPS)
MOST_SCENARIOS = 12


class Input(NamedTuple):
    """It matters only if `group` is present, and must then be given unless it has a `default`."""

    group: str
    default: float | None
    maximum: float = 100
    minimum: float = 0


INPUTS = {
    "sex_work_acts": Input("sex_workers", None, 5000),
    "sex_work_condom_pct": Input("sex_workers", None),
    "sex_work_sti_pct": Input("sex_workers", None),
    "sex_worker_years": Input("sex_workers", 5, 50, 0.5),
    "client_years": Input("clients", 10, 50, 0.5),
    "injections": Input("pwid", None, 5000),
    "sharing_pct": Input("pwid", None),
    "pwid_clients_pct": Input("pwid", 20),
    "pwid_years": Input("pwid", 10, 50, 0.5),
    "msm_acts": Input("msm", None, 1000),
    "msm_condom_pct": Input("msm", None),
    "msm_sti_pct": Input("msm", 5),
    "msm_with_women_pct": Input("msm", 30),
    "msm_years": Input("msm", 20, 50, 0.5),
    "spouse_acts": Input("women", 40, 1000),
    "spouse_condom_pct": Input("women", 3),
    "casual_acts": Input("women", 2, 1000),
    "casual_condom_pct": Input("women", 30),
    "general_sti_pct": Input("women", 1),
    "circumcised_pct": Input("men", 0),
    "art_pct": Input("men", 0),
    "births_per_1000_women": Input("women", 60, 400),
    "mother_to_child_pct": Input("women", 30),
}

YEAR = Column("year", "integer", minimum=1950, maximum=2150)
_RATES = [
    Column(name, required=False, minimum=spec.minimum, maximum=spec.maximum, missing_ok=True)
    for name, spec in INPUTS.items()
]
_SIZES = [
    Column(name, required=name not in KEY_GROUPS, minimum=1, maximum=1e10, missing_ok=True) for name in SIZES
]
BEHAVIOUR = (YEAR, *_SIZES, *_RATES)
SCENARIOS = (Column("scenario", "text"), YEAR, *_RATES)


def _known(rows: pd.DataFrame, name: str) -> pd.Series:
    """The values given in a column, by rising year."""
    return rows.reindex(columns=["year", name]).dropna().set_index("year")[name].sort_index()


def other_columns(table: Table, valid: list[str]) -> Iterator[str]:
    """A misspelt input would quietly take its default, so a near miss is refused and the rest are named."""
    others = [str(name) for name in table.frame if name not in valid]
    for name in others:
        if get_close_matches(name.lower(), [known for known in valid if known not in table], cutoff=0.8):
            raise table.error(str(unknown_name("column", name, valid)))
    if others:
        yield f"{table.name}: these columns are not inputs, and were not used: {', '.join(others)}."


def proportions(table: Table) -> Iterator[str]:
    """Condom use that never passes 1% is far more likely to be a proportion."""
    for name in ("sex_work_condom_pct", "msm_condom_pct", "casual_condom_pct", "sharing_pct", "art_pct"):
        if name in table and 0 < table.frame[name].max() < 1:
            yield f"{table.name}: {name} is always below 1%. Check that it is a percentage: 80, not 0.8."


def yearly(table: Table, years: np.ndarray) -> tuple[pd.DataFrame, dict[str, float]]:
    """Every input in every year, and the defaults that were taken. An absent group has size 0.

    Values are straight lines between the years given and level outside them; ART is 0 before its first year.
    """
    table.require_unique("year")
    known = {name: values for name in (*SIZES, *INPUTS) if len(values := _known(table.frame, name))}
    if ("sex_workers" in known) != ("clients" in known):
        raise table.error(
            "sex work needs the sizes of both 'sex_workers' and 'clients'. Give both or neither."
        )
    if not known.keys() & set(KEY_GROUPS):
        raise table.error(f"no key population has a size. Give one or more of {', '.join(KEY_GROUPS)}.")
    columns, assumed = dict.fromkeys(SIZES, 0.0), {}
    for name in ("women", "men"):
        if name not in known:
            raise table.error("no value in any year. Give the number aged 15-49.", column=name)
    for name, spec in INPUTS.items():
        columns[name] = spec.default or 0.0
        if spec.group not in known:
            if name in known:
                raise table.error(
                    f"{name!r} is given, but not the size {spec.group!r}. Add that, or remove this."
                )
        elif name not in known:
            if spec.default is None:
                raise table.error(
                    f"no value for {name!r}, which {spec.group} need. Give it for one year or more."
                )
            assumed[name] = spec.default
    frame = pd.DataFrame(columns, index=years, dtype=float)
    for name, values in known.items():
        frame[name] = np.interp(years, values.index, values, left=0 if name == "art_pct" else None)
    for whole, parts in (("women", ["sex_workers"]), ("men", ["clients", "pwid", "msm"])):
        if (crowded := frame[parts].sum(axis=1) > 0.9 * frame[whole]).any():
            raise table.error(
                f"in {crowded.idxmax()}, {' + '.join(parts)} is over 90% of {whole}. Give all sizes in "
                "people."
            )
    return frame, assumed


def scenarios(table: Table, usual: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A changed input leaves its usual path in its first year, joins those given by lines, and then holds."""
    table.require_unique("scenario", "year")
    if table.frame["scenario"].nunique() > MOST_SCENARIOS:
        raise table.error(f"more than {MOST_SCENARIOS} scenarios, the limit. Share them among several runs.")
    result, years = {}, usual.index.to_numpy()
    for label, rows in table.frame.groupby("scenario", sort=False):
        changed, row = usual.copy(), rows.index[0]
        known = {name: values for name in INPUTS if len(values := _known(rows, name))}
        if not known:
            raise table.error(f"{label!r} changes nothing. Give a column such as sharing_pct.", row=row)
        for name, values in known.items():
            if not usual[INPUTS[name].group].any():
                raise table.error(
                    f"there are no {INPUTS[name].group} to change. Remove it.", row=row, column=name
                )
            if values.index[0] > years[-1]:
                cure = "Raise --forecast, or begin it earlier."
                raise table.error(
                    f"{label!r} begins after the last year, {years[-1]}. {cure}", row=row, column=name
                )
            changed[name] = np.where(
                years < values.index[0], usual[name], np.interp(years, values.index, values)
            )
        result[str(label)] = changed
    return result


def sizes(frame: pd.DataFrame) -> np.ndarray:
    """People by year, in the order of `GROUPS`."""
    key = frame[list(KEY_GROUPS)].to_numpy()
    return np.column_stack([key, frame["women"] - key[:, 0], frame["men"] - key[:, 1:].sum(axis=1)])
