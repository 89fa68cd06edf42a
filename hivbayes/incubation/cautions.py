"""What to know before quoting an incubation fit."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hivbayes.incubation.baseline import MEDIAN, Maximum, Profile
from hivbayes.incubation.data import People
from hivbayes.incubation.options import IncubationOptions
from hivbayes.incubation.wording import WORDS
from hivbayes.results import rounded


def cautions(
    people: People, maximum: Maximum, posterior: xr.Dataset | None, options: IncubationOptions
) -> Iterator[str]:
    length = maximum.profiles[MEDIAN]
    if not length.identified:
        yield _unidentified(people, length, posterior is not None, options)
    elif (length.estimate or 0) > people.years.max():
        yield (
            f"The median lies beyond the longest time in the data, {rounded(people.years.max())} years, so "
            "it rests on the form of the law. Compare another --family."
        )
    others = [profile for name, profile in maximum.profiles.items() if name not in (MEDIAN, "scale")]
    if loose := [f"the {WORDS[profile.name]}" for profile in others if not profile.identified]:
        prior = " The posterior rests on the prior there." * (posterior is not None)
        yield (
            f"Not identified by the data: {', '.join(loose)}. The profile likelihood sets no bound on at "
            f"least one side, and where it has no maximum no estimate is given.{prior}"
        )
    for name, option in ((MEDIAN, "--median-prior"), ("shape", "--shape-prior")):
        if posterior is not None and name in posterior and maximum.profiles[name].identified:
            lower, upper = maximum.profiles[name].interval(0.8)
            if not lower < float(posterior[name].median()) < upper:
                yield f"The prior pulls the {WORDS[name]} well away from what the data say. Check {option}."


def _unidentified(people: People, length: Profile, sampled: bool, options: IncubationOptions) -> str:
    cause = "the likelihood does not bound it"
    if length.estimate is None:
        cause = "the likelihood has no finite maximum in it, so no maximum-likelihood scale or median exists"
    elif 0 < length.interval(0.95)[0] < length.interval(0.95)[1] < np.inf:
        cause = "the likelihood allows a median of over a hundred years"
    text = f"The scale is not identified by the data: {cause}."
    if people.limited.all():
        text += " A list of cases cannot show what share of the infected have yet to fall ill."
    if sampled:
        text += (
            f" The posterior's scale and median come from the prior (--median-prior {options.median_prior}): "
            "do not quote them as findings."
        )
    return text
