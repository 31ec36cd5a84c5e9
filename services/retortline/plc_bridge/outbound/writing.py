"""Which of a device's tags are to be written, and what a line really took."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from retortline.messages import topics
from retortline.plant.devices import HEARTBEAT, Device
from retortline.plant.model import Plant
from retortline.plc_bridge.inbound.reading import Poll, Told
from retortline.plc_bridge.outbound.advice import Advice
from retortline.plc_bridge.outbound.panels import Panel, Writes
from retortline.plc_bridge.outbound.written_tags import WrittenTag

HEARTBEAT_WRAPS_AT = 30_000
WAIT_SHOWN_SECONDS = 0.5
ORDER_RETRY_SECONDS, THROTTLE_RETRY_SECONDS = 2, 30
"""At the slowest. A line may limit its rate for hours, and a drive wears with each write."""
EXPIRED_FOR_A_FAULT = 3
CLOCKS_DIFFER = "its orders come expired, so the bridge's clock and the dispatcher's differ"


def _rate(tag: WrittenTag, advice: Advice, now: datetime) -> float:
    throttle = advice.throttles.get(tag.point.subject)
    rate = throttle.rate if throttle and now < throttle.expires_at else 1
    return round(100 * rate) if tag.point.field == "percent" else rate


class Writer:
    def __init__(self, plant: Plant, device: Device) -> None:
        self._throttles: list[WrittenTag] = []
        beat = next((p for p in device.points if p.key == (HEARTBEAT, "bridge")), None)
        self._beat_at, self._beats = -float("inf"), 0
        by_retort, patience = defaultdict[str, list[WrittenTag]](list), device.timeout_seconds
        for point in (point for point in device.points if point.is_written):
            if point.topic.startswith("retorts/"):
                by_retort[point.subject].append(WrittenTag(point, patience, ORDER_RETRY_SECONDS))
            elif point.topic.startswith("lines/") and plant.throttle_mode == "send":
                self._throttles.append(WrittenTag(point, patience, THROTTLE_RETRY_SECONDS))
        pause = min(WAIT_SHOWN_SECONDS, device.poll_seconds)
        self._panels = {retort: Panel(tags, pause) for retort, tags in by_retort.items()}
        self.tags = [*self._throttles, *(tag for tags in by_retort.values() for tag in tags)]
        self.heartbeat = WrittenTag(beat, 0, 0) if beat else None
        self._acknowledged: dict[str, tuple[str, float]] = {}

    def see(self, poll: Poll, seconds: float) -> None:
        for tag in self.tags:
            if tag.point.key in poll:
                tag.see(poll[tag.point.key], seconds)

    def due(self, advice: Advice, now: datetime, seconds: float) -> Writes:
        writes: Writes = []
        for retort, panel in self._panels.items():
            writes += panel.due(*advice.order(retort, now, seconds), seconds)
        for tag in self._throttles if advice.has_throttles else ():
            if tag.is_due(rate := _rate(tag, advice, now), seconds):
                writes.append((tag, rate))
        if self.heartbeat and seconds - self._beat_at >= 0.95:
            self._beat_at, self._beats = seconds, (self._beats + 1) % HEARTBEAT_WRAPS_AT
            writes.append((self.heartbeat, self._beats))
        # A withdrawal waits for nothing else.
        return sorted(writes, key=lambda write: write[1] != "wait")

    @property
    def may_show_start(self) -> bool:
        return any(panel.may_show_start for panel in self._panels.values())

    @property
    def has_news(self) -> bool:
        return any(tag.untold for tag in self.tags if tag.point.topic.startswith("retorts/"))

    def failures(self, advice: Advice) -> dict[tuple[str, str], str]:
        """A line that limits its rate has not failed: its acknowledgement says what it took."""
        found = {}
        for tag in [*self.tags, *filter(None, [self.heartbeat])]:
            why, tag.untold = tag.failure or tag.untold, None
            heard = advice.orders.get(tag.point.subject)
            if not tag.point.topic.startswith("retorts/"):
                why = why if tag.was_refused else None
            elif heard and heard.came_expired >= EXPIRED_FOR_A_FAULT:
                why = why or CLOCKS_DIFFER
            if why:
                found[tag.point.key] = why
        return found

    def forget(self) -> None:
        """A PLC that has restarted has forgotten too."""
        for tag in self.tags:
            tag.forget()
        for panel in self._panels.values():
            panel.forget()
        self._acknowledged.clear()

    def acknowledgements(self, poll: Poll, advice: Advice, now: datetime) -> Iterator[Told]:
        """By the line's own tag of its rate, or else by reading the throttle back."""
        for tag in self._throttles:
            throttle = advice.throttles.get(tag.point.subject)
            if (
                not throttle
                or now >= throttle.expires_at
                or not tag.has_had(_rate(tag, advice, now))
            ):
                continue
            topic = topics.throttle_ack(tag.point.subject)
            took, share = tag.seen, 0.01 if tag.point.field == "percent" else 1
            if (topic, "rate") in poll:
                took, share = poll[topic, "rate"], 1
            if isinstance(took.value, float):
                ack = (throttle.id, min(1.0, round(took.value * share, 3)))
                last = self._acknowledged.get(topic, ("", 0.0))
                if last[0] != ack[0] or abs(last[1] - ack[1]) >= 0.01:
                    self._acknowledged[topic] = ack
                    yield Told(topic, {"throttle": ack[0], "rate": ack[1]})
