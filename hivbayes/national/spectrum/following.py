"""Agreement between a projection and the prevalence of the fit that gave its incidence."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from hivbayes.errors import InputError
from hivbayes.national.spectrum.engine import Engine
from hivbayes.national.spectrum.incidence import Incidence
from hivbayes.national.spectrum.outputs import project

LARGEST_FACTOR = 10
_ROUNDS = 8
_STAYING = 0.9  # roughly the share of a year's excess prevalence that is still there a year later
_TOLERANCE = 0.05  # of the peak


def _gaps(incidence: Incidence, central: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The projected prevalence at 15-49, and how far the fitted one lies above it: 0 where there is none."""
    own = central["prevalence_pct"].sel(group="15-49").to_numpy()[0, 0]
    fitted = np.array([incidence.prevalence.get(int(year), np.nan) for year in incidence.years])
    return own, np.nan_to_num(fitted - own)


def following_prevalence(incidence: Incidence, engine: Engine) -> Incidence:
    """Every curve times the yearly factors under which the central one gives the fitted prevalence."""
    if not incidence.prevalence:
        raise InputError("--follow-prevalence needs a saved epp result as the input. Leave it out.")
    given = incidence.curves[0]
    curve = given.copy()
    for _ in range(_ROUNDS):
        own, gaps = _gaps(incidence, project(engine, curve[None], incidence.years))
        curve[1:] += (gaps[1:] - _STAYING * gaps[:-1]) / (1 - own[:-1] / 100)
        curve = curve.clip(given / LARGEST_FACTOR, given * LARGEST_FACTOR)
    factors = np.divide(curve, given, out=np.ones_like(given), where=given > 0)
    notable = factors[given > _TOLERANCE * given.max()]
    note = (
        f"To follow the EPP fit's prevalence, its incidence was multiplied by {notable.min():.2f} to "
        f"{notable.max():.2f} in the main years. The intervals take these factors as exact."
    )
    return replace(
        incidence,
        curves=incidence.curves * factors,
        origin=f"{incidence.origin}, times yearly factors that gave the central curve its prevalence",
        warnings=(*incidence.warnings, note),
    )


def prevalence_mismatch(incidence: Incidence, central: xr.Dataset, followed: bool) -> Iterator[str]:
    """The same incidence gives another prevalence under another demography, survival or ART."""
    own, gaps = _gaps(incidence, central)
    worst = np.argmax(np.abs(gaps))
    if abs(gaps[worst]) > _TOLERANCE * (own + gaps).max():
        cure = "Check them" if followed else "Check them, or close the gap with --follow-prevalence"
        yield (
            f"Prevalence at ages 15-49 is {own[worst]:.3g}% in {incidence.years[worst]}, "
            "where the EPP fit has "
            f"{own[worst] + gaps[worst]:.3g}%. The two differ in demography, survival or ART. {cure}."
        )
