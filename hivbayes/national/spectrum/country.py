"""A PJNZ file as the engine's adult inputs, under the rules of the version of Spectrum that wrote it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hivbayes.errors import InputError
from hivbayes.national.pjnz import adults as pjnz
from hivbayes.national.pjnz.blocks import NEWEST_VERSION, Projection
from hivbayes.national.spectrum import adults
from hivbayes.national.spectrum.grids import OLDEST, spread_over_ages
from hivbayes.tables import Caution

_FIVE_YEARS = np.append(np.arange(0, OLDEST + 1, 5), OLDEST + 1)
_SOURCES = ("direct input", "EPP", "AEM", "case reports", "mortality data", "the ECDC tool")
# The first versions with each rule. For the last two it is the first seen to follow it.
_SCALES_MORTALITY, _INFECTS_EVERY_STEP, _RECOVERS_CD4 = 5.73, 6.13, 6.13


def engine_inputs(file: Projection) -> dict[str, Any]:
    years, art = file.years, pjnz.treatment(file)
    if len(begun := years[art.on_art.any(axis=0)]) and begun[0] < years[2]:
        raise InputError(f"ART begins in {begun[0]}. Start the projection at least two years before ART.")
    tfr, timing, boys = (
        file.yearly("TFR MV")[0],
        file.yearly("ASFR MV", 7),
        file.yearly("SexBirthRatio MV")[0],
    )
    migrants = file.yearly("MigrRate MV2", 2) * _shares(file.by_age("MigrAgeDist MV2", 17))
    excess = _over_ages(pjnz.by_stage(file.rows("AdultNonAIDSExcessMort MV", 4, 28, 0)))
    history = {name: _over_ages(values) for name, values in pjnz.natural_history(file).items()}
    threshold = np.maximum.accumulate(art.threshold)
    return {
        **adults.not_used(len(years)),
        **adults.course(history, _shares(history["new_infections_pct"])),
        **adults.treatment(art.on_art, art.is_pct, threshold, art.dropout_pct),
        **adults.equal_fertility(np.ones((35, len(years)))),
        "projection_start_year": years[0],
        "projection_period": "calendar" if file.calendar else "midyear",
        "basepop": pjnz.population(file)[..., 0].clip(1e-6),
        "Sx": file.by_age("SurvRate MV2", OLDEST + 2),
        "netmigr_adj": adults.counted(spread_over_ages(migrants, _FIVE_YEARS), midyear=not file.calendar),
        "tfr": tfr,
        "asfr": np.repeat(_shares(timing) * tfr / 5, 5, axis=0),
        "births_sex_prop": _shares(np.array([boys, np.full(len(years), 100)])),
        "incidinput": _incidence(file) / 100,
        "pAG_INCIDPOP": 66 if file.value("EPPPopulationAges MV", 0) else 35,
        "incrr_sex": _sex_ratio(file),
        "incrr_age": adults.incidence_by_age(file.by_age("DistOfHIV MV2", 17), _FIVE_YEARS),
        "scale_cd4_mort": file.version >= _SCALES_MORTALITY,
        "art_dropout_recover_cd4": file.version >= _RECOVERS_CD4,
        "art_alloc_mxweight": art.priority,
        "artmx_timerr": art.mortality_trend,
        "cd4_nonaids_excess_mort": excess[..., ::2],
        "art_nonaids_excess_mort": np.array([excess[..., 1::2]] * 3),
    }


def notes(file: Projection, own_incidence: bool) -> Iterator[str]:
    """What is taken from the file, and what it has that is not modelled."""
    art, years = pjnz.treatment(file), file.years
    yield (
        f"A file of Spectrum {file.version:g}, for {years[0]} to {years[-1]}. Taken from it: population, "
        "survival, fertility and migration; the pattern of incidence by age and sex; progression and "
        "mortality, with the trend in mortality on ART; adults on ART, CD4 thresholds and dropout; and its "
        "stored results, for comparison."
    )
    if own_incidence:
        adjusted = ", times Spectrum's adjustment to EPP's prevalence" * bool((_adjustment(file) != 1).any())
        yield f"Its incidence is that from {_SOURCES[_source(file)]}{adjusted}."
    yield (
        "Not modelled: children and mother-to-child transmission, the lower fertility of women with HIV, "
        "and the median CD4 count at the start of ART."
    )
    if file.version > NEWEST_VERSION:
        yield Caution(
            f"Spectrum {file.version:g} is newer than {NEWEST_VERSION}, whose rules are used. Compare the "
            "projection with the stored results."
        )
    if file.version < _INFECTS_EVERY_STEP:
        yield Caution(
            f"Spectrum {file.version:g} may add each year's infections at its end, where the "
            "engine adds them throughout. Deaths in the epidemic's first years then exceed the stored ones."
        )
    if (special := (art.special_pct > 0) & (pjnz.eligible_from(art.threshold) > 0)).any():
        yield Caution(
            f"Special groups are eligible for ART whatever their CD4 count from {years[special][0]}. The "
            "engine has no such groups, and treats only people under the threshold."
        )
    if (falls := np.diff(pjnz.eligible_from(art.threshold)) > 0).any():
        yield Caution(
            f"The CD4 threshold falls in {years[1:][falls][0]}. The engine cannot follow that, so the higher "
            "one is kept."
        )


def _shares(values: np.ndarray) -> np.ndarray:
    sums = values.sum(axis=0)
    return np.divide(values, sums, out=np.zeros(values.shape), where=sums != 0)


def _over_ages(values: np.ndarray) -> np.ndarray:
    return values.repeat(np.diff(pjnz.AGE_EDGES), axis=1)


def _row(file: Projection, tag: str, count: int) -> int:
    if (row := file.value(tag)) not in range(count):
        raise InputError(f"<{tag}> in its .DP file is {row:g}, a choice that is not known. Choose another.")
    return int(row)


def _source(file: Projection) -> int:
    return _row(file, "IncidenceOptions MV", len(_SOURCES))


def _adjustment(file: Projection) -> np.ndarray:
    if file.value("EPPPrevAdj MV", 0) != 1:
        return np.ones(len(file.years))
    return file.yearly("IncidenceAdjustmentFactor MV", 1, 1)[0]


def _incidence(file: Projection) -> np.ndarray:
    by_source = file.yearly(file.newest("IncidenceByFit MV4", "IncidenceByFit MV3"), len(_SOURCES))
    return by_source[_source(file)] * _adjustment(file)


def _sex_ratio(file: Projection) -> np.ndarray:
    if "HIVSexRatio MV" in file or "SexRatioByEpidPatt MV" not in file:
        return file.yearly("HIVSexRatio MV")[0]
    return file.yearly("SexRatioByEpidPatt MV", 6)[_row(file, "IncEpidemicRGIdx MV", 6)]
