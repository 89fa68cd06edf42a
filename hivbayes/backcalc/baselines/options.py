"""The options of the classical estimates."""

from pydantic import BaseModel


class BaselineOptions(BaseModel):
    pass
