"""What all messages share."""

from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict

from retortline.languages.json_texts import texts_in, with_texts

NEVER = datetime(1970, 1, 1, tzinfo=UTC)


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)

    def model_dump_json(self, **options: Any) -> str:
        dump = super().model_dump_json
        return with_texts(lambda found: dump(context=found, **options))

    @classmethod
    def model_validate_json(cls, json_data: str | bytes | bytearray, **options: Any) -> Self:
        options.setdefault("context", texts_in(json_data))
        return super().model_validate_json(json_data, **options)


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
