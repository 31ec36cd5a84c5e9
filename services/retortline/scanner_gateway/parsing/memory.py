"""What the gateway has learned of its senders. It is saved now and then, to outlast a restart."""

from datetime import datetime

from pydantic import BaseModel, Field


class Said(BaseModel):
    """The last message on a topic."""

    id: str | None
    digest: str
    at: datetime
    passed_at: datetime
    """When it last became an event."""


class LastCode(BaseModel):
    """A station's last read."""

    label: str
    product: str | None
    at: datetime
    repeats: int = 0


class Memory(BaseModel):
    said: dict[str, Said] = Field(default_factory=dict, exclude=True)
    """Not saved: a later message than the one saved could have undone it."""
    names: dict[str, str] = {}
    """By topic: an id that is its sender's name, since it stood on different messages in a row."""
    lags: dict[str, list[tuple[float, float]]] = {}
    """By topic: when each of its last messages came, and how long after its `at`, in seconds."""
    codes: dict[str, LastCode] = {}
    loaded_at: dict[str, datetime] = {}
    """By retort: its last scan in."""
    opened_at: dict[str, datetime] = {}
    """By retort: when its last cycle ended, unless another has begun."""
