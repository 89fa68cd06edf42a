"""The options of `hivbayes transmission`."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from hivbayes.results import ForecastOptions, Names, ResultOption, TableOption
from hivbayes.tables import Pairs

_ONLY_FOR = {
    "groups": ("groups",),
    "first_case": ("groups",),
    "balanced": ("maladaptation",),
    "compare_choices": ("maladaptation",),
    "venue": ("six-state",),
    "behaviour": ("three-state", "six-state"),
}


class TransmissionOptions(ForecastOptions):
    """The model, its priors, the years, and what to derive from the fit."""

    scores_baseline: ClassVar[bool] = True

    model: Literal["maladaptation", "six-state", "three-state", "groups", "sub-model"] = Field(
        default="maladaptation", description="The equations to fit."
    )
    population: float | None = Field(
        default=None,
        ge=100,
        le=1e10,
        description="People in the modelled population; or give a population column.",
    )
    series: Names = Field(default=(), description="The columns to fit, if not all that the file has.")
    start: int | None = Field(
        default=None,
        ge=1900,
        le=2200,
        description="A year in which few people were infected yet; by default one is chosen from the data.",
    )
    end: int | None = Field(
        default=None,
        ge=1900,
        le=2200,
        description="Last year fitted. Later rows are held out and shown against the forecast.",
    )
    forecast: int = Field(default=5, ge=0, le=40, description="Years to project beyond the last one fitted.")
    constant_rates: bool = Field(
        default=False, description="Keep transmission the same in every year, as the papers do."
    )
    prior: Pairs = Field(
        default_factory=dict,
        description=(
            "A parameter's value or prior, as in hiv_mortality=0.08 or hiv_mortality=uniform:low=0,high=0.2."
        ),
    )

    groups: TableOption | None = Field(
        default=None, description="The table of risk groups, for --model groups."
    )
    first_case: str | None = Field(
        default=None, description="The group of the first cases; by default the smallest."
    )
    balanced: bool = Field(
        default=False, description="Let infected people become maladapted and dependent too."
    )
    compare_choices: bool = Field(
        default=False, description="Also sample each of Nosova's eight structural choices."
    )
    venue: TableOption | None = Field(default=None, description="Venue samples: year, state, risk and count.")
    behaviour: ResultOption | None = Field(
        default=None, description="A saved behaviour result, as a contact rate's prior."
    )
    behaviour_name: str | None = Field(
        default=None, description="Which behaviour of that result, if it has several."
    )
    behaviour_group: Literal["high", "low"] = Field(
        default="high", description="The risk group that it describes."
    )

    scenario: Pairs = Field(
        default_factory=dict,
        description="A programme, as in needles=transmission_drugs*0.5,recovery_drugs=0.1. "
        "By default each transmission rate is halved in turn.",
    )
    scenario_start: int | None = Field(
        default=None,
        ge=1900,
        le=2200,
        description="First year of the programmes; by default the first of the forecast.",
    )
    at_risk: bool | None = Field(
        default=None,
        description="The population is only those at risk, so the epidemic's phase is not given. "
        "By default that is taken to be so for the three-state and six-state models.",
    )
    concentrated_pct: float = Field(
        default=5.0,
        gt=0,
        lt=100,
        description="Prevalence in a risk group from which the epidemic is concentrated.",
    )
    generalised_pct: float = Field(
        default=1.0, gt=0, lt=100, description="Prevalence in the general group from which it is generalised."
    )

    @property
    def gives_phase(self) -> bool:
        """Thresholds of the user's own ask for a phase, whatever the model."""
        if self.at_risk is not None:
            return not self.at_risk
        fields = type(self).model_fields
        own = any(
            getattr(self, name) != fields[name].default for name in ("concentrated_pct", "generalised_pct")
        )
        return own or not self.model.endswith("-state")

    @model_validator(mode="after")
    def _agree(self) -> Self:
        for name, models in _ONLY_FOR.items():
            value = getattr(self, name)
            if value is not None and value is not False and self.model not in models:
                raise ValueError(f"--{name.replace('_', '-')} needs --model {' or '.join(models)}")
        if self.model == "groups" and self.groups is None:
            raise ValueError("--model groups needs the table of groups: give --groups FILE")
        if self.model == "groups" and self.population:
            raise ValueError("The table of groups gives the population: leave out --population")
        if self.model == "sub-model" and self.scenario:
            raise ValueError("The sub-model has no infections to avert: leave out --scenario")
        if self.behaviour is None and (self.behaviour_name or self.behaviour_group != "high"):
            raise ValueError("--behaviour-name and --behaviour-group need --behaviour FOLDER")
        return self
