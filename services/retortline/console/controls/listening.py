"""What the console has heard of the plant's senders and devices."""

from collections import deque
from datetime import datetime

from retortline.messages import topics
from retortline.messages.devices import DevicePoints, DeviceStatus
from retortline.messages.events import EVENT, sender_of
from retortline.messages.outbound import Rejected
from retortline.storage.redis.store import Store

EVENTS_READ_AT_START = 5000
REFUSALS_KEPT = 20
SUBSCRIPTIONS = (
    topics.events(topics.ANY),
    topics.reports(topics.GATEWAY),
    topics.REJECTED,
    topics.device_status(topics.ANY),
    topics.device_points(topics.ANY),
)


class Listening:
    def __init__(self, store: Store) -> None:
        self.heard: dict[str, datetime] = {}
        self.refused: deque[Rejected] = deque(maxlen=REFUSALS_KEPT)
        self.devices: dict[str, DeviceStatus] = {}
        self.points: dict[str, DevicePoints] = {}
        for _, body in store.events(max(0, store.meta().revision - EVENTS_READ_AT_START)):
            self._note(body)

    def _note(self, body: str | bytes) -> None:
        event = EVENT.validate_json(body)
        topic = sender_of(event.id)[0]
        if topic.startswith(("scans/", "lines/", "retorts/")):
            self.heard[topic] = event.received

    def hear(self, topic: str, payload: bytes) -> bool:
        """False for a topic that is none of its own."""
        if topic == topics.REJECTED:
            self.refused.append(Rejected.model_validate_json(payload))
        elif topic == topics.reports(topics.GATEWAY) or topics.match(
            topics.events(topics.ANY), topic
        ):
            self._note(payload)
        elif device := topics.match(topics.device_status(topics.ANY), topic):
            self.devices[device] = DeviceStatus.model_validate_json(payload)
        elif device := topics.match(topics.device_points(topics.ANY), topic):
            self.points[device] = DevicePoints.model_validate_json(payload)
        else:
            return False
        return True
