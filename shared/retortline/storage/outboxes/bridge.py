"""What the bridge has read, on disk until its receipt comes, and the codes that it has sent."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from retortline.messages import topics
from retortline.messages.outbound import Receipt, Rejected
from retortline.storage.outboxes.letters import Connected, Letter, Outbox


def _letter(topic: str, name: str, body: str) -> Letter:
    return Letter(f"{topic}#{name}", topic, body)


class BridgeOutbox(Outbox):
    file = "spool.sqlite"
    tables = ("TABLE {} standing (topic TEXT PRIMARY KEY, body TEXT)",)
    resend_seconds = 3
    per_second = 900
    """A backlog goes out no faster than the gateway takes messages on one topic."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.take_over("messages", lambda row: _letter(*row))
        self._confirmed: list[str] = []

    def add(self, messages: Iterable[tuple[str, str, str]], codes: Mapping[str, str]) -> None:
        """Each message is a topic, an id and a body. A scan reaches the disk with its code."""
        with self.writing(durably=True):
            self.put(_letter(*message) for message in messages)
            self.db.executemany("INSERT OR REPLACE INTO standing VALUES (?, ?)", codes.items())

    def standing_codes(self) -> dict[str, str]:
        return dict(self.db.execute("SELECT topic, body FROM standing"))

    def on_answer(self, topic: str, payload: bytes) -> None:
        """A receipt, or a rejection: a message that was refused would only be refused again."""
        if topic != topics.REJECTED:
            sent_on = topic.removeprefix(topics.receipts(""))
            self._confirmed.append(f"{sent_on}#{Receipt.model_validate_json(payload).id}")
        elif (rejected := Rejected.model_validate_json(payload)).id is not None:
            self._confirmed.append(f"{rejected.topic}#{rejected.id}")

    def send(self, bus: Connected) -> None:
        if self._confirmed:
            self.remove(self._confirmed)
            self._confirmed = []
        super().send(bus)
