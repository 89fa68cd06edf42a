"""How a run is carried out. Apart from `by`, none of this changes an estimate."""

from pydantic import BaseModel, ConfigDict, Field

from hivbayes.results import InputPath


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    out: InputPath | None = Field(default=None, description="Folder for the results.")
    by: str | None = Field(
        default=None, min_length=1, description="Fit each value of this column on its own."
    )
    report: bool = Field(default=True, description="Write the report and its figures.")
    progress: bool = Field(default=True, description="Show each stage's progress on a terminal.")
    jobs: int | None = Field(default=None, ge=1, description="Cores to use. By default, all.")
    scheduler: str | None = Field(
        default=None, description="Address of the Dask scheduler that runs the --by groups."
    )
