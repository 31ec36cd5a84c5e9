"""The last observations of one time, and what is typical of them."""

from functools import lru_cache

from retortline.messages.base import Message
from retortline.tuning import LEARNING


class Series(Message):
    values: tuple[float, ...] = ()
    """The oldest first."""
    overlaps: tuple[float, ...] = ()
    """For come-ups: how many others each overlapped. For retorts tended: how many had nobody."""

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


def spread(values: tuple[float, ...]) -> float | None:
    """Half of the range that holds eight in ten."""
    return (quantile(values, 0.9) - quantile(values, 0.1)) / 2 if len(values) > 2 else None
