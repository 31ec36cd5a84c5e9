"""Keeping one runaway sender from crowding out the rest."""

import time

BURST = 20_000
PER_SECOND = 1_000


class RateLimit:
    """A token bucket for each sender."""

    def __init__(self) -> None:
        self._buckets: dict[str, tuple[float, float]] = {}

    def allows(self, sender: str, now: float | None = None) -> bool:
        now = time.monotonic() if now is None else now
        tokens, then = self._buckets.get(sender, (BURST, now))
        tokens = min(BURST, tokens + (now - then) * PER_SECOND)
        self._buckets[sender] = (tokens - (tokens >= 1), now)
        return tokens >= 1
