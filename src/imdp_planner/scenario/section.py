"""The base of every parameter section."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A group of parameters: immutable, finite, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
