"""An invented country: every table that `spectrum` reads, from simple formulas. None of it is an estimate."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

from hivbayes.national.pjnz.adults import ART_MORTALITY, CD4_LIMITS
from hivbayes.national.spectrum.adults import FERTILITY
from hivbayes.national.spectrum.children import UNTREATED
from hivbayes.national.spectrum.grids import OLDEST, SEXES

YEARS = np.arange(1980, 2026)
_AGES = np.arange(OLDEST + 1)


def simulate() -> dict[str, pd.DataFrame]:
    """The tables by the name of their option, and the incidence."""
    makers = (_incidence, _population, _survival, _yearly, _age_patterns, _natural_history)
    return {
        make.__name__[1:]: make()
        for make in (*makers, _child_yearly, _child_natural_history, _mother_to_child)
    }


def _ramp(first: int, last: int, height: float) -> np.ndarray:
    return np.interp(YEARS, [first, last], [0, height])


def _incidence() -> pd.DataFrame:
    central = expit((YEARS - 1991) / 1.8) * (0.15 + 1.3 * expit((1999 - YEARS) / 5)) * (YEARS > 1981)
    width = 1.15 + 0.0006 * (YEARS - 2000) ** 2
    bounds = {"incidence_low_pct": central / width, "incidence_high_pct": central * width}
    return pd.DataFrame({"year": YEARS, "incidence_pct": central, **bounds})


def _hazard(sex: str, year: int) -> np.ndarray:
    by_age = 0.05 * np.exp(-1.1 * _AGES) + 0.0015 + 0.00007 * np.exp(0.092 * _AGES)
    return by_age * (1.15 if sex == "male" else 0.9) * np.exp(-0.012 * (year - YEARS[0]))


def _population() -> pd.DataFrame:
    people = np.array([np.exp(-np.cumsum(_hazard(sex, YEARS[0]) + 0.027)) for sex in SEXES])
    people[:, -1] *= 5
    rows = pd.DataFrame(product(SEXES, _AGES), columns=["sex", "age"])
    return rows.assign(population=(3e6 * people / people.sum()).ravel().round().astype(int))


def _survival() -> pd.DataFrame:
    rows = pd.DataFrame(product(SEXES, _AGES), columns=["sex", "age"])
    by_year = {
        year: np.exp(-np.concatenate([_hazard(sex, year) for sex in SEXES])) for year in YEARS.tolist()
    }
    return rows.join(pd.DataFrame(by_year))


def _yearly() -> pd.DataFrame:
    return pd.DataFrame(
        {
            "year": YEARS,
            "tfr": 5.6 - _ramp(1980, 2025, 2.6),
            **dict(zip(FERTILITY, (12, 24, 24, 19, 13, 6, 2), strict=True)),
            "net_migrants_male": -1500,
            "net_migrants_female": -1000,
            "incidence_ratio_female_male": 0.6 + _ramp(1982, 1996, 0.8),
            "art_male": _ramp(2003, 2022, 75),
            "art_female": _ramp(2003, 2022, 85),
            "art_male_is_pct": 1,
            "art_female_is_pct": 1,
            "art_cd4_threshold": np.select([YEARS < 2011, YEARS < 2014, YEARS < 2017], [200, 350, 500], 999),
        }
    )


def _age_patterns() -> pd.DataFrame:
    middles = np.arange(2.5, 85, 5)
    labels = [f"{age}-{age + 4}" for age in range(0, OLDEST, 5)] + ["80+"]
    moving = np.exp(-(((middles - 25) / 16) ** 2))
    parts = [
        {
            "sex": sex,
            "age_group": labels,
            "incidence_rate_ratio": (middles > 15)
            * np.exp(-(np.log(np.maximum(middles - 12, 1) / peak) ** 2)),
            "net_migrants_pct": 100 * moving / moving.sum(),
            "fertility_ratio": np.where(
                (sex == "female") & (abs(middles - 32.5) < 16), 1.3 - middles / 60, np.nan
            ),
        }
        for sex, peak in zip(SEXES, (18, 12), strict=True)
    ]
    return pd.concat(map(pd.DataFrame, parts))


def _mortality(untreated: float, floor: float) -> dict[str, float]:
    treated = {
        name: floor + share * untreated for name, share in zip(ART_MORTALITY, (0.25, 0.07, 0.03), strict=True)
    }
    return {"mortality_no_art": untreated, **treated}


def _natural_history() -> pd.DataFrame:
    speeds = {"15-24": 0.8, "25-34": 1.0, "35-44": 1.2, "45+": 1.4}
    return pd.DataFrame(
        {
            "sex": sex,
            "age_group": ages,
            "cd4_lower_limit": limit,
            "new_infections_pct": (60, 30, 10, 0, 0, 0, 0)[stage],
            "progression_rate": speeds[ages] * (0.17, 0.25, 0.38, 0.7, 0.45, 0.8, 0)[stage],
            **_mortality(speeds[ages] * 0.005 * 2.45**stage, 0.002),
        }
        for sex, ages, (stage, limit) in product(SEXES, speeds, enumerate(CD4_LIMITS))
    )


def _child_yearly() -> pd.DataFrame:
    return pd.DataFrame(
        {
            "year": YEARS,
            "breastfeeding_pct": 90,
            "breastfeeding_months": 18,
            "nevirapine_pct": _ramp(2001, 2008, 40) - _ramp(2008, 2014, 40),
            "art_before_pregnancy_pct": _ramp(2008, 2022, 60),
            "art_during_pregnancy_pct": _ramp(2008, 2015, 30),
            "monthly_dropout_pct": 1,
            "child_art_pct": _ramp(2005, 2022, 70),
        }
    )


def _child_natural_history() -> pd.DataFrame:
    return pd.DataFrame(
        {
            "age_group": ages,
            "cd4_stage": stage + 1,
            "new_infections_pct": (55, 15, 12, 8, 5, 3, 2)[stage] if ages == "0-2" else np.nan,
            "progression_rate": 0.25 * (stage < stages - 1),
            **_mortality(mortality * 1.2**stage, 0.005),
        }
        for ages, stages, mortality in (("0-2", 7, 0.2), ("3-4", 7, 0.05), ("5-14", 6, 0.025))
        for stage in range(stages)
    )


def _mother_to_child() -> pd.DataFrame:
    regimens = (*UNTREATED, "nevirapine", "art_before_pregnancy", "art_during_pregnancy")
    risks = {
        "perinatal_pct": (15, 25, 35, 20, 8, 0.5, 1.5),
        "breastfeeding_pct": (0.6, 0.8, 1, 25, 0.7, 0.03, 0.1),
    }
    return pd.DataFrame({"regimen": regimens, **risks})
