from typing import Literal, Self

from pydantic import Field, model_validator

from hivbayes.results import InputPath, Options, TableOption

ADULT_TABLES = ("population", "survival", "yearly", "age_patterns", "natural_history")
CHILD_TABLES = ("child_yearly", "child_natural_history", "mother_to_child")
TABLE_SETTINGS = ("period", "art_priority", "scale_mortality")


def flags(names: list[str]) -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


class SpectrumOptions(Options):
    population: TableOption | None = Field(
        default=None, description="Table of people in the first year, by sex and age."
    )
    survival: TableOption | None = Field(
        default=None, description="Table of survival without HIV, by sex, age and year."
    )
    yearly: TableOption | None = Field(
        default=None, description="Table of fertility, migration and adult ART, by year."
    )
    age_patterns: TableOption | None = Field(
        default=None, description="Table of incidence and migration by sex and age."
    )
    natural_history: TableOption | None = Field(
        default=None, description="Table of adults' progression and mortality."
    )
    child_yearly: TableOption | None = Field(
        default=None, description="Table of prophylaxis in pregnancy, breastfeeding and child ART, by year."
    )
    child_natural_history: TableOption | None = Field(
        default=None, description="Table of children's progression and mortality."
    )
    mother_to_child: TableOption | None = Field(
        default=None, description="Table of transmission risks, by regimen."
    )
    engine_inputs: InputPath | None = Field(
        default=None, description="A complete set of leapfrog's inputs (.npz), in place of all the tables."
    )
    pjnz: InputPath | None = Field(
        default=None,
        description="A Spectrum file (.PJNZ) with the demography and ART, in place of the tables.",
    )
    group: str | None = Field(
        default=None, description="The group of a saved epp result. By default, the nation."
    )
    follow_prevalence: bool = Field(
        default=False,
        description="Adjust a saved epp result's incidence until the projection has its prevalence.",
    )
    end: int | None = Field(
        default=None, description="Last year. By default, the last that every input covers."
    )
    projections: int = Field(
        default=400, ge=20, le=4000, description="Draws of incidence to put through the engine."
    )
    period: Literal["midyear", "calendar"] = Field(
        default="midyear", description="Whether the tables count people at mid-year or on 31 December."
    )
    art_priority: float = Field(
        default=0.2,
        ge=0,
        le=1,
        description="Share of new ART given by risk of death; the rest goes evenly to the eligible.",
    )
    scale_mortality: bool = Field(
        default=False,
        description="Lower untreated mortality as ART coverage rises, as Spectrum does from version 5.73.",
    )

    @model_validator(mode="after")
    def _whole_sets(self) -> Self:
        absent = [name for name in CHILD_TABLES if getattr(self, name) is None]
        if 0 < len(absent) < len(CHILD_TABLES):
            raise ValueError(f"Children need three tables. Give {flags(absent)} too, or none of them")
        if self.pjnz and self.engine_inputs:
            raise ValueError("--pjnz and --engine-inputs each hold every input. Give one of them")
        return self

    def given_for_tables(self) -> list[str]:
        """The options in use that a complete set of engine inputs would override."""
        fields = type(self).model_fields
        tables = [name for name in (*ADULT_TABLES, *CHILD_TABLES) if getattr(self, name) is not None]
        return tables + [name for name in TABLE_SETTINGS if getattr(self, name) != fields[name].default]
