"""What to know before quoting an Epimodel result."""

from collections.abc import Iterator

from hivbayes.national.epimodel.curve import Epidemic
from hivbayes.national.epimodel.options import EpimodelOptions

_TREATMENT_YEAR = 1996


def cautions(epidemic: Epidemic, options: EpimodelOptions) -> Iterator[str]:
    anchor, end = epidemic.anchor, epidemic.years[-1]
    exact = [
        name
        for name, given in (("living_with_hiv", anchor.living), ("peak_year", anchor.peak))
        if given.exact
    ]
    if exact and not options.baseline_only:
        yield (
            f"No range is given for {' or '.join(exact)}, so the intervals are too narrow. "
            f"Add the columns {exact[0]}_low and {exact[0]}_high."
        )
    if end > anchor.peak.centre:
        yield (
            f"After the peak in {int(anchor.peak.centre)} the gamma curve falls towards zero, which real "
            "epidemics seldom do. Later infections are likely to be understated."
        )
    if end > _TREATMENT_YEAR:
        yield (
            f"Epimodel has no treatment. Where ART was given (from {_TREATMENT_YEAR} at the earliest), it "
            "overstates cases and deaths, and the past infections behind a given number of survivors."
        )
