"""A small made-up PJNZ file, written from the tables of the invented country."""

import zipfile
from itertools import count

import numpy as np
import pytest

from hivbayes.national.spectrum.simulate import YEARS, simulate

_HISTORY = {
    "AdultDistNewInfectionsCD4 MV": "new_infections_pct",
    "AdultAnnRateProgressLowerCD4 MV": "progression_rate",
    "AdultMortByCD4NoART MV": "mortality_no_art",
    "AdultMortByCD4WithART0to6 MV2": "mortality_art_0_6m",
    "AdultMortByCD4WithART7to12 MV2": "mortality_art_7_12m",
    "AdultMortByCD4WithARTGt12 MV2": "mortality_art_over_12m",
}


def _every_year(values):
    return np.outer(values, np.ones(len(YEARS)))


def _blocks():
    """The rows under each tag. The stored people with HIV are 5% of adults, and no projection's result."""
    country = simulate()
    yearly, ages = country["yearly"], country["age_patterns"]
    survival = country["survival"][YEARS.tolist()].to_numpy().reshape(2, 81, -1)[:, [*range(81), 80]]
    people, incidence = _every_year(country["population"]["population"]), np.zeros((6, len(YEARS)))
    incidence[1] = country["incidence"]["incidence_pct"]
    return {
        "ValidVers MV": "6.13",
        "FirstYear MV2": YEARS[0],
        "FinalYear MV2": YEARS[-1],
        "BigPop MV3": np.vstack([YEARS, people]),
        "SurvRate MV2": np.vstack(survival),
        "TFR MV": yearly["tfr"],
        "ASFR MV": yearly.filter(like="fertility_pct").T,
        "SexBirthRatio MV": _every_year([105]),
        "MigrRate MV2": yearly[["net_migrants_male", "net_migrants_female"]].T,
        "MigrAgeDist MV2": _every_year(ages["net_migrants_pct"]),
        "IncidenceOptions MV": 1,
        "IncidenceByFit MV4": incidence,
        "HIVSexRatio MV": yearly["incidence_ratio_female_male"],
        "DistOfHIV MV2": _every_year(ages["incidence_rate_ratio"]),
        **{tag: country["natural_history"][name].to_numpy().reshape(2, 28) for tag, name in _HISTORY.items()},
        "HAARTBySex MV": [0 * YEARS, yearly["art_male"], yearly["art_female"]],
        "HAARTBySexPerNum MV": _every_year([0, 1, 1]),
        "CD4ThreshHoldAdults MV": yearly["art_cd4_threshold"],
        "NewARTPatAlloc MV": [0.2, 0.8],
        "HIVBySingleAge MV2": 0.05 * people * np.tile(np.arange(81) >= 15, 2)[:, None],
    }


def _block(tag, rows):
    lines = (",,," + ",".join(map(str, row)) + ",," for row in np.atleast_2d(rows))
    return "\r\n".join([f"<{tag}>,,,", ",A description,,", ",<Value>,,", *lines, "<End>,,,", ""])


@pytest.fixture(scope="session")
def made_up(tmp_path_factory):
    """Writes a file, with `changes` to its blocks (None drops one) and further `members` by suffix."""
    folder, numbers, usual = tmp_path_factory.mktemp("pjnz"), count(), _blocks()

    def write(changes=None, **members):
        blocks = {tag: rows for tag, rows in (usual | (changes or {})).items() if rows is not None}
        text = "\ufeff" + "".join(_block(tag, rows) for tag, rows in blocks.items())
        path = folder / f"made_up_{next(numbers)}.PJNZ"
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for suffix, content in ({"DP": text} | members).items():
                if content is not None:
                    archive.writestr(f"Another name.{suffix}", content)
        return path

    return write
