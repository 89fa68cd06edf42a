from pydantic import Field

from hivbayes.results import Options
from hivbayes.results.laws import DEFAULT, LawOption


class EpimodelOptions(Options):
    shape: float = Field(default=5.0, ge=1.5, le=30, description="Shape of the gamma curve of infections.")
    incubation: LawOption = Field(
        default=DEFAULT,
        description="The law of the years from infection to AIDS, as for backcalc: with 95% ranges as in "
        "weibull:shape=2..3,median=8..12, or the folder of a saved incubation result.",
    )
    aids_survival: float = Field(default=1.0, ge=0.1, le=20, description="Mean years from AIDS to death.")
    forecast: int = Field(default=5, ge=0, le=10, description="Years to project past the estimate's year.")
