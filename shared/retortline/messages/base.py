"""What all messages share."""

import json
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

PAYLOAD_LIMIT = 16_384
NESTING_LIMIT = 8


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)


class Outgoing(NamedTuple):
    """A message for the bus. `topic` is without the plant's prefix; no payload clears it."""

    topic: str
    payload: Message | str | None
    retain: bool = False

    def encoded(self) -> bytes:
        if isinstance(self.payload, Message):
            return self.payload.model_dump_json().encode()
        return (self.payload or "").encode()


def minutes(count: float) -> timedelta:
    return timedelta(minutes=count)


def minutes_between(earlier: datetime, later: datetime) -> float:
    return (later - earlier).total_seconds() / 60


def as_text(payload: bytes) -> str:
    """Raises `ValueError` for a payload that is too large or is not text."""
    if len(payload) > PAYLOAD_LIMIT:
        raise ValueError(f"{len(payload):,} bytes are more than the limit of {PAYLOAD_LIMIT:,}")
    try:
        return payload.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError("is not UTF-8 text") from None


def as_object(text: str) -> dict[str, Any]:
    """Raises `ValueError` for anything but a JSON object of modest depth."""
    too_deep = ValueError(f"is nested more than {NESTING_LIMIT} deep")
    try:
        data = json.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise ValueError(f"is not valid JSON: {error}") from None
    if not isinstance(data, dict):
        raise ValueError("should be a JSON object")
    level: list[Any] = [data]
    for _ in range(NESTING_LIMIT):
        inside = (x.values() if isinstance(x, dict) else x for x in level)
        level = [item for items in inside for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep
    return data
