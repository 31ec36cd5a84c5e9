"""Series of observations, and what is fitted to them."""

from dataclasses import dataclass
from functools import lru_cache
from statistics import median
from typing import NamedTuple

from retortline.messages.base import Message


@dataclass(frozen=True)
class Learning:
    observations_kept: int = 100
    memory: float = 0.8
    steam_memory: float = 0.88
    trust_in_the_guess: float = 1.1
    usual_error_share: float = 0.08
    stiffness: float = 0.3
    least_difference_minutes: float = 2
    likely_range: tuple[float, float] = (0.2, 6)
    recent_come_ups: int = 5
    weakening: float = 1.2
    least_runs: int = 6
    run_share: float = 0.7


LEARNING = Learning()
ROUNDS = 8


class Series(Message):
    values: tuple[float, ...] = ()
    """The oldest first."""
    overlaps: tuple[float, ...] = ()
    """For come-ups: how many others each overlapped."""

    def plus(self, value: float, overlaps: float | None = None) -> "Series":
        kept = LEARNING.observations_kept
        return Series(
            values=(*self.values, round(value, 2))[-kept:],
            overlaps=() if overlaps is None else (*self.overlaps, overlaps)[-kept:],
        )


EMPTY = Series()


def weights(count: int, memory: float) -> list[float]:
    return [memory**age for age in range(count - 1, -1, -1)]


@lru_cache(maxsize=8192)
def middle(values: tuple[float, ...], guess: float, memory: float = LEARNING.memory) -> float:
    """A median in which newer values count more, and the guess counts as the oldest ones."""
    weighed = list(zip(values, weights(len(values), memory), strict=True))
    weighed.append((guess, LEARNING.trust_in_the_guess * memory ** max(0, len(values) - 1)))
    left = sum(weight for _, weight in weighed) / 2
    for value, weight in sorted(weighed):
        if (left := left - weight) <= 0:
            return value
    return guess


@lru_cache(maxsize=8192)
def quantile(values: tuple[float, ...], share: float) -> float:
    ranked = sorted(values)
    return ranked[min(len(ranked) - 1, int(share * len(ranked)))]


class Steam(NamedTuple):
    come_up_minutes: float
    stretch_minutes: float
    """For one overlap."""

    def minutes(self, overlaps: float) -> float:
        return self.come_up_minutes + self.stretch_minutes * overlaps


@lru_cache(maxsize=1024)
def fitted(overlaps: tuple[float, ...], minutes: tuple[float, ...], filed: Steam) -> Steam:
    """An outlier pulls no harder than a come-up that is a few percent off (Huber's weights)."""
    if not minutes:
        return filed
    recency = weights(len(minutes), LEARNING.steam_memory)
    trust = LEARNING.trust_in_the_guess * LEARNING.steam_memory ** len(minutes) / 2
    proportion, stiffness = filed.stretch_minutes / filed.come_up_minutes, LEARNING.stiffness
    fit = filed
    for _ in range(ROUNDS):
        rows = [(0.0, filed.come_up_minutes, trust), *zip(overlaps, minutes, recency, strict=True)]
        # Where all come-ups overlapped alike, only the file can say which part is stretch.
        n, sx, sxx, sy, sxy = (
            stiffness * proportion**2,
            -stiffness * proportion,
            stiffness,
            0.0,
            0.0,
        )
        for x, y, weight in rows:
            off = abs(y - fit.minutes(x)) / (LEARNING.usual_error_share * fit.minutes(x))
            weight /= max(1.0, off) * (fit.minutes(x) / fit.come_up_minutes) ** 2
            n, sx, sxx = n + weight, sx + weight * x, sxx + weight * x * x
            sy, sxy = sy + weight * y, sxy + weight * x * y
        stretch = max(0.0, (n * sxy - sx * sy) / (n * sxx - sx * sx))
        fit = Steam(max(0.1, (sy - sx * stretch) / n), stretch)
    return Steam(round(fit.come_up_minutes, 2), round(fit.stretch_minutes, 2))


def weakening(
    overlaps: tuple[float, ...], minutes: tuple[float, ...], filed: Steam
) -> float | None:
    """How many times as long the last come-ups took as the ones before them would have."""
    recent = LEARNING.recent_come_ups
    if len(minutes) < 3 * recent:
        return None
    before = fitted(overlaps[: -2 * recent], minutes[: -2 * recent], filed)
    latest = zip(overlaps[-recent:], minutes[-recent:], strict=True)
    return median(took / before.minutes(count) for count, took in latest)
