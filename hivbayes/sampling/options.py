"""The options that say how to sample."""

from typing import Literal

from pydantic import BaseModel, Field


class SamplingOptions(BaseModel):
    seed: int = Field(default=1, ge=0, lt=2**63, description="Seed of all random numbers.")
    draws: int = Field(default=1000, ge=10, le=100_000, description="Draws kept from each chain.")
    tune: int = Field(default=1000, ge=10, le=100_000, description="Warm-up draws of each chain.")
    chains: int = Field(default=4, ge=2, le=64, description="Number of chains.")
    retries: int = Field(
        default=3, ge=0, le=5, description="More careful attempts after a failed convergence check."
    )
    sampler: Literal["auto", "nutpie", "pymc"] = Field(
        default="auto",
        description="The NUTS sampler. auto is nutpie with its compiled code kept for later runs.",
    )
