"""One tag that the bridge writes. A PLC's "done" proves nothing: only reading back does."""

from dataclasses import dataclass

from retortline.languages.texts import say
from retortline.plant.devices import Point
from retortline.plc_bridge.meanings import Meaning, Value, as_code, raw_of

EXACT = 1e-4
ROUNDED_UP_BY, ROUNDED_UP_BY_BAR = 1, 0.1
"""A PLC may itself round a figure up to a whole degree or minute, or a tenth of a bar."""
FIRST_RETRY_SECONDS = 0.5


@dataclass(frozen=True)
class _Pending:
    before: Meaning
    until: float
    cut_in: bool
    """An earlier write may still land, so what is read before `until` shows nothing."""


class WrittenTag:
    def __init__(self, point: Point, patience_seconds: float, slowest_retry: float) -> None:
        """A PLC is taken to act on a write within `patience_seconds`, or never."""
        self.point, self._patience, self._slowest_retry = point, patience_seconds, slowest_retry
        self.seen = Meaning(None, None, "unread")
        self.failure: str | None = None
        self.was_refused = False
        self.untold: str | None = None
        """The last failure, until somebody has taken it, however soon it was mended."""
        self._last: tuple[Value] | None = None
        self._pending: _Pending | None = None
        self._retry_at, self._retry_seconds = 0.0, FIRST_RETRY_SECONDS

    @property
    def is_in_doubt(self) -> bool:
        return self._pending is not None

    def awaits(self, value: Value) -> bool:
        return self.is_in_doubt and self._last == (value,)

    def has_had(self, value: Value) -> bool:
        """Whether what it holds is the PLC's answer to that value."""
        return self.holds(value) or (self._last == (value,) and self.failure is not None)

    def has_code_for(self, value: Value) -> bool:
        try:
            raw_of(self.point, value)
        except ValueError:
            return False
        return True

    def _is_exactly(self, seen: Meaning, value: Value) -> bool:
        if value is None:
            codes = (as_code(raw_of(self.point, None)), "") if self.has_code_for(None) else ()
            return seen.raw is not None and as_code(seen.raw) in codes
        if seen.value is None:
            return False
        try:
            return abs(float(seen.value) - float(value)) < EXACT
        except ValueError:
            return str(seen.value).casefold() == str(value).casefold()

    def _is_near(self, value: Value) -> bool:
        """As near as the tag can hold it, and never below a process."""
        point, seen = self.point, self.seen
        if not isinstance(seen.value, float) or not isinstance(value, float | int):
            return False
        step = abs(point.scale) if isinstance(seen.raw, int) else 0
        if point.is_process:
            by = ROUNDED_UP_BY_BAR if point.field == "overpressure_bar" else ROUNDED_UP_BY
            return -EXACT < seen.value - value <= max(step, by) + EXACT
        return point.field != "carts" and abs(seen.value - value) <= step / 2 + EXACT

    def holds(self, value: Value) -> bool:
        if self._pending:
            return False
        return self._is_exactly(self.seen, value) or (
            self._last == (value,) and self._is_near(value)
        )

    def is_due(self, value: Value, seconds: float) -> bool:
        if self._pending or self.holds(value):
            return False
        return self._last != (value,) or seconds >= self._retry_at

    def aim_at(self, *values: Value) -> None:
        """The failure to hold what nobody wants any more is over."""
        if self._last and self._last[0] not in values:
            self.failure = None

    def writing(self, value: Value, seconds: float) -> None:
        """Before it is sent, since a write whose answer is lost may still land."""
        if self._last != (value,):
            self.failure, self._retry_seconds = None, FIRST_RETRY_SECONDS
        self._pending = _Pending(self.seen, seconds + self._patience, self.is_in_doubt)
        self._last, self.was_refused = (value,), False

    def answered(self, refusal: str | None, seconds: float) -> None:
        assert self._pending
        cut_in = self._pending.cut_in
        self._pending = _Pending(self._pending.before, seconds + self._patience, cut_in)
        if refusal:
            self._pending, self.was_refused = self._pending if cut_in else None, True
            self._fail(refusal, seconds)

    def see(self, seen: Meaning, seconds: float) -> None:
        """`seconds` is when the read began."""
        self.seen, pending = seen, self._pending
        if self._last is None:
            return
        (value,) = self._last
        if pending:
            has_landed = not seen.problem and (
                seen.raw != pending.before.raw or self._is_exactly(seen, value)
            )
            if seconds < pending.until and (pending.cut_in or not has_landed):
                return
            self._pending = None
        if self.holds(value):
            self.failure, self._retry_at, self._retry_seconds = None, 0, FIRST_RETRY_SECONDS
        elif pending and not self.was_refused:
            asked = as_code(value or 0)
            shown = seen.problem or say("it holds {}", as_code(seen.value or 0))
            self._fail(say("{} was written, but {}", asked, shown), seconds)

    def _fail(self, why: str, seconds: float) -> None:
        self.failure, self.untold = why, why if why != self.failure else self.untold
        self._retry_at = seconds + self._retry_seconds
        self._retry_seconds = min(self._slowest_retry, 2 * self._retry_seconds)

    def forget(self) -> None:
        """After a reconnect, what has failed is tried at once."""
        self._retry_at, self.seen = 0, Meaning(None, None, "unread")
