from typing import Literal

from pydantic import Field

from hivbayes.results import Options


class DelphiOptions(Options):
    round: int | None = Field(default=None, ge=1, description="The last round to use. By default, all are.")
    weights: Literal["both", "authority", "response", "equal"] = Field(
        default="both",
        description="What an expert's weight reflects: authority, the share of rounds answered, or both.",
    )
    scale: Literal["auto", "linear"] = Field(
        default="auto", description="Pool ratios of positive answers (auto), or differences (linear)."
    )
