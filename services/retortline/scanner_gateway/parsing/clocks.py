"""Senders' clocks: one that is steadily off is corrected, and a small error never inverts order."""

from datetime import datetime, timedelta

from retortline.messages import topics
from retortline.messages.base import minutes
from retortline.scanner_gateway.parsing.memory import Memory

AHEAD, BEHIND = minutes(1.5), minutes(24 * 60)
"""Past these a sender's time cannot be right, and the time of receipt takes its place."""
LARGEST_SKEW = minutes(3)
"""Further behind than this, a message is taken to have been delayed."""
AGREE_SECONDS = 2
SPACING_SECONDS = 20
"""Messages that come closer together may have been held up together, so they count as one."""
LAGS_KEPT = 8


def not_before(at: datetime, earlier: datetime | None) -> datetime:
    """For something that came after its cause, and seems to be slightly before it."""
    return earlier if earlier and at < earlier <= at + LARGEST_SKEW else at


class Clocks:
    def __init__(self, memory: Memory, step_seconds: float) -> None:
        """`step_seconds` is how coarse our own clock is. No smaller error can be measured."""
        self._lags = memory.lags
        self._least = max(AGREE_SECONDS, step_seconds - AGREE_SECONDS)

    def skew(self, topic: str, at: datetime, received: datetime) -> timedelta:
        """What to add to this sender's time."""
        lags, lag = self._lags.setdefault(topic, []), (received - at).total_seconds()
        if lags and abs(received.timestamp() - lags[-1][0]) < SPACING_SECONDS:
            lags[-1] = (lags[-1][0], min(lag, lags[-1][1]))
        else:
            lags[:] = [*lags[1 - LAGS_KEPT :], (received.timestamp(), lag)]
        return timedelta(seconds=self._steady(topic))

    def jump(self, topic: str, at: datetime, received: datetime) -> float:
        """Seconds by which this sender's clock has been put forward. Ask before `skew`.

        A small error is corrected, and so leaves no jump. A large one cannot be told from a
        steady delay, so it is left as it is, and counts against the time across its end.
        """
        lags, lag = self._lags.get(topic, []), (received - at).total_seconds()
        if not lags:
            return 0
        before = lags[-1][1]
        is_steady = any(abs(other - before) <= AGREE_SECONDS for _, other in lags[-2:-1])
        if is_steady and before > LARGEST_SKEW.total_seconds():
            return before - lag if before - lag > self._least else 0
        is_ahead = lag < -self._least - 2 * AGREE_SECONDS
        return min(before, 0) - lag if is_ahead and before - lag > self._least else 0

    def forget(self, topic: str) -> None:
        self._lags.pop(topic, None)

    def _steady(self, topic: str) -> float:
        """Delays only add to a lag, so the least of them is the clock's own error."""
        lags = [lag for _, lag in self._lags[topic]]
        least = min(lags)
        agreeing = sum(lag - least <= AGREE_SECONDS for lag in lags)
        # A retort's second report begins the plateau. A scan's time picks its product.
        needed = 2 if topic.startswith("retorts/") else 3
        if not self._least <= abs(least) <= LARGEST_SKEW.total_seconds():
            return 0
        if agreeing < needed or 2 * agreeing <= len(lags):
            return 0
        if least < 0 and any(map(self._wanders, (topic, *_siblings(topic)))):
            return 0
        return least

    def _wanders(self, topic: str) -> bool:
        """A simulation that sends a minute's events before its clock is ahead, but not steadily."""
        ahead = [lag for _, lag in self._lags.get(topic, ()) if lag <= 0]
        return bool(ahead) and max(ahead) - min(ahead) > AGREE_SECONDS


def _siblings(topic: str) -> tuple[str, ...]:
    retort = topics.match(topics.temperature(topics.ANY), topic)
    return (topics.phase(retort),) if retort else ()
