"""Results under the column names of the tool's main results table."""

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.equations import Course
from hivbayes.diagnoses.observations import CELLS, observe
from hivbayes.diagnoses.stages import BANDS, survival

_QUANTITIES = {
    "N_Inf_M": "infections",
    "Cum_Inf_M": "cumulative_infections",
    "N_HIV_M": "diagnoses",
    "N_Alive": "living_with_hiv",
    "N_Und": "undiagnosed",
    "N_Und_Alive_p": "undiagnosed_pct",
    "t_diag": "years_to_diagnosis",
}
_NUMBERED = {band: f"CD4_{number}" for number, band in enumerate(BANDS, 1)}
_SERIES = {"hiv": "HIV", **_NUMBERED, "hiv_with_aids": "HIVAIDS", "aids": "AIDS", "deaths": "Dead"}


def results_table(found: xr.Dataset, course: Course, data: Surveillance, level: float) -> pd.DataFrame:
    """A row for each year. Draws give their median, and their interval in columns that end in _LB and _UB."""
    columns = {"Run": np.zeros(len(data.years), int), "Year": data.years}
    columns |= {f"N_{tag}_D": data.counts[name].to_numpy() for name, tag in _SERIES.items()}
    bounds = {}
    for name, values in _modelled(found, course, data).items():
        if values.ndim == 1:
            columns[name] = values
        else:
            cuts = np.quantile(values, [0.5, (1 - level) / 2, (1 + level) / 2], axis=(0, 1))
            columns[name], bounds[f"{name}_LB"], bounds[f"{name}_UB"] = cuts
    return pd.DataFrame(columns | bounds)


def _modelled(found: xr.Dataset, course: Course, data: Surveillance) -> dict[str, np.ndarray]:
    values = {name: found[quantity].to_numpy() for name, quantity in _QUANTITIES.items()}
    registered, stock = course.diagnoses * survival(data.years, data.survivors_until), course.undiagnosed
    registered = registered * data.reporting.share.to_numpy()[:, None]
    observations = observe(data)
    cells = np.full((*course.infections.shape, len(CELLS)), np.nan)
    cells[..., observations.year, observations.kind] = observations.means(course)
    values |= {
        "Cum_HIV_M": values["N_HIV_M"].cumsum(axis=-1),
        "N_HIV_Obs_M": registered.sum(axis=-1),
        "N_HIVAIDS_M": course.diagnoses[..., -1],
        "N_HIVAIDS_Obs_M": registered[..., -1],
        "N_AIDS_M": course.aids,
        "N_Und_Dead_M": course.undiagnosed_deaths,
        "Cum_Und_Dead_M": course.undiagnosed_deaths.cumsum(axis=-1),
        "N_Alive_Diag_M": values["N_Alive"] - values["N_Und"],
        "N_Und_PrimInf": stock[..., 0],
        "N_Und_HIVAIDS_M": stock[..., -1],
        "N_Und_500": stock[..., :2].sum(axis=-1),
        "N_Und_350": stock[..., 3:].sum(axis=-1),
    }
    for band, tag in enumerate(_NUMBERED.values()):
        values[f"N_{tag}_M"] = course.diagnoses[..., band]
        values[f"N_{tag}_Obs_M"] = cells[..., band]
        values[f"N_Und_{tag}_M"] = stock[..., band + 1]
        values[f"delta{band + 1}"] = found["diagnosis_rate"].to_numpy()[..., band]
    return values
