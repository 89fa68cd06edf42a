"""The options that only cases with ages use."""

from pydantic import BaseModel


class CohortOptions(BaseModel):
    pass
