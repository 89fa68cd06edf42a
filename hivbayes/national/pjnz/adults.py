"""What both commands take from a .DP file: the course of HIV in adults, their ART, and stored results."""

from dataclasses import dataclass

import numpy as np

from hivbayes.national.pjnz.blocks import Projection

CD4_LIMITS = (500, 350, 250, 200, 100, 50, 0)
AGE_EDGES = (15, 25, 35, 45, 81)
ART_MORTALITY = ("mortality_art_0_6m", "mortality_art_7_12m", "mortality_art_over_12m")
_NATURAL_HISTORY = {
    "new_infections_pct": "AdultDistNewInfectionsCD4 MV",
    "progression_rate": "AdultAnnRateProgressLowerCD4 MV",
    "mortality_no_art": "AdultMortByCD4NoART MV",
    **{
        name: f"AdultMortByCD4WithART{months} MV2"
        for name, months in zip(ART_MORTALITY, ("0to6", "7to12", "Gt12"), strict=True)
    },
}


@dataclass(frozen=True)
class Treatment:
    """By year. `on_art` is by sex too, on 31 December: people, or where `is_pct` a share of the eligible.

    `special_pct` is the share above the CD4 threshold who are eligible all the same. `mortality_trend`
    multiplies mortality in each of the three durations of ART. `priority` is the share of new ART that goes
    by risk of death.
    """

    on_art: np.ndarray
    is_pct: np.ndarray
    threshold: np.ndarray
    dropout_pct: np.ndarray
    special_pct: np.ndarray
    mortality_trend: np.ndarray
    priority: float


def by_stage(rows: np.ndarray) -> np.ndarray:
    """CD4 stages x age groups x rows."""
    return rows.reshape(len(rows), len(AGE_EDGES) - 1, len(CD4_LIMITS)).T


def natural_history(file: Projection) -> dict[str, np.ndarray]:
    """CD4 stages x age groups x sexes, under the names of the columns of `--natural-history`."""
    found = {name: by_stage(file.rows(tag, 2, 28)) for name, tag in _NATURAL_HISTORY.items()}
    found["progression_rate"][-1] = 0  # the file repeats a mortality there
    for name in ART_MORTALITY:
        found[name] *= file.value("MortalityRatesMultiplier MV", 1)
    return found


def treatment(file: Projection) -> Treatment:
    given, is_pct = file.yearly("HAARTBySex MV", 3)[1:], file.yearly("HAARTBySexPerNum MV", 3)[1:] == 1
    numbers = given + file.yearly("AdultPatsAllocToFromOtherRegion", 2, 0)
    if file.value("AdultARTAdjFactorFlag", 1):
        numbers *= file.yearly("AdultARTAdjFactor", 2, 1)
    if "MortalityRates MV2" in file:
        trend = file.yearly("MortalityRates MV2", 2)[[0, 0, 1]]
    else:
        trend = file.yearly("MortalityRates MV", 1, 1)[[0, 0, 0]]
    chosen, share, since = file.rows("PopsEligTreat MV", 7, 3, 0).T[..., None]
    special = (chosen == 1) * (file.years >= since) * share / 100
    return Treatment(
        np.where(is_pct, given, numbers),
        is_pct,
        file.yearly("CD4ThreshHoldAdults MV")[0],
        file.yearly("PercLostFollowup MV", 1, 0)[0],
        100 * (1 - (1 - special).prod(axis=0)),
        trend,
        float(file.rows("NewARTPatAlloc MV", 1, 2, 0.5)[0, 0]),
    )


def eligible_from(threshold: np.ndarray) -> np.ndarray:
    """The first CD4 stage that has anybody under each threshold, so that 750 means everyone.

    Spectrum reads 200 as 250, for those who were eligible by their clinical stage.
    """
    return (threshold.clip(250)[:, None] <= np.array(CD4_LIMITS)).sum(axis=1)


def population(file: Projection) -> np.ndarray:
    """Ages x sexes x years. A row of years comes first, and older files have urban and rural rows too."""
    if "BigPop MV2" in file and "BigPop MV3" not in file:
        return file.yearly("BigPop MV2", 487)[1:].reshape(2, 3, 81, -1)[:, 0].swapaxes(0, 1)
    return file.yearly("BigPop MV3", 163)[1:].reshape(2, 81, -1).swapaxes(0, 1)


def stored_results(file: Projection) -> dict[str, np.ndarray]:
    """Ages x sexes x years of each quantity that the file holds a result for."""
    found = {"population": population(file)}
    for name, tag in (("living_with_hiv", "HIVBySingleAge MV2"), ("deaths", "AidsDeathsByAge MV2")):
        if tag in file:
            found[name] = file.by_age(tag, 81)
    for name, tag in (("infections", "NewInfectionsBySingleAge MV"), ("on_art", "OnARTBySingleAge MV")):
        if tag in file:
            found[name] = file.yearly(tag, 243).reshape(81, 3, -1)[:, 1:]
    return {name: values for name, values in found.items() if values.any()}
