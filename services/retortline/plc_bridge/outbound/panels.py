"""An order on a retort's panel, as one handshake: `wait`, the figures, and only then `start`."""

from collections.abc import Sequence

from retortline.messages.outbound import Order
from retortline.plc_bridge.meanings import Value
from retortline.plc_bridge.outbound.written_tags import WrittenTag

Writes = list[tuple[WrittenTag, Value]]


def _figure(order: Order | None, field: str) -> Value:
    if order is None:
        return None
    if field == "temperature_f":
        return order.temperature_c and round(32 + 1.8 * order.temperature_c, 6)
    value: Value = len(order.carts) if field == "carts" else getattr(order, field)
    return value


class Panel:
    """It decides from what the tags hold now, so it goes on rightly from any failure."""

    def __init__(self, tags: Sequence[WrittenTag], pause_seconds: float) -> None:
        """The PLC is shown `wait` for `pause_seconds` before each start."""
        self._action = next((tag for tag in tags if tag.point.field == "action"), None)
        self._figures = [tag for tag in tags if tag is not self._action]
        self._pause_seconds = pause_seconds
        self._started: int | None = None
        self._waiting: tuple[int, float] | None = None
        """For which order it has been at `wait`, and since when."""

    def forget(self) -> None:
        self._started = self._waiting = None

    @property
    def may_show_start(self) -> bool:
        tag = self._action
        return tag is not None and not (tag.holds("wait") or tag.holds("load"))

    def due(self, order: Order | None, number: int, seconds: float) -> Writes:
        """`number` changes with each new order."""
        figures = [(tag, _figure(order, tag.point.field)) for tag in self._figures]
        for tag, value in figures:
            tag.aim_at(value)
        if not order or order.action != "start":  # An old figure does no harm beside `wait`.
            figures = [
                (t, value) for t, value in figures if value is not None or t.has_code_for(None)
            ]
        to_write = [(tag, value) for tag, value in figures if tag.is_due(value, seconds)]
        if (action := self._action) is None:
            return to_write
        wanted = order.action if order else "wait"
        if wanted == "load" and not action.has_code_for("load"):
            wanted = "wait"  # One lamp can only say `start`.
        action.aim_at(wanted, "wait")
        are_right = all(tag.holds(value) for tag, value in figures)
        is_shown = action.holds(wanted) or action.awaits(wanted)
        if wanted == "start" and self._started == number and are_right and is_shown:
            return []
        self._started = None
        if wanted == "load" and is_shown:
            self._waiting = None
            return to_write
        if not action.holds("wait"):
            self._waiting = None
            cuts_in = action.is_in_doubt and not action.awaits("wait")
            return [(action, "wait")] if cuts_in or action.is_due("wait", seconds) else []
        if not self._waiting or self._waiting[0] != number:
            self._waiting = number, seconds
        if to_write or wanted == "wait" or not action.is_due(wanted, seconds):
            return to_write
        if wanted == "load":
            # Carts must be loaded in time even where a figure has failed.
            return [] if any(tag.is_in_doubt for tag in self._figures) else [(action, "load")]
        if not are_right or seconds - self._waiting[1] < self._pause_seconds:
            return []
        self._started = number
        return [(action, "start")]
