"""Lines that replay a plant's log of cart arrivals."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from statistics import median

from retortline.messages.inbound import Production
from retortline.twin.lines import Announced, Filled

USUAL_GAP_MINUTES = 20
LONGEST_GAP_MINUTES = 120
"""A longer pause ends a run."""


class LoggedLine:
    """Before each run it announces the product, the count and the usual gap, as a controller would.

    A throttle holds back the rest of its log.
    """

    def __init__(self, carts: Sequence[tuple[float, str]]) -> None:
        self.rate, self.carts_lost = 1.0, 0.0
        self._held_back = 0.0
        self._pace = float(USUAL_GAP_MINUTES)
        self._script: list[Filled | Announced] = []
        for run in runs_of(carts):
            gaps = [later - earlier for (earlier, _), (later, _) in pairwise(run)]
            pace = max(0.1, round(median(gaps), 2)) if gaps else USUAL_GAP_MINUTES
            (first, product), before = run[0], self._script[-1].at if self._script else 0
            report = Production(product=product, minutes_per_cart=pace, carts_left=len(run))
            self._script.append(Announced(max(before, first - pace), report))
            self._script += [Filled(at, product, at - pace) for at, _ in run]
        self._script.reverse()

    def advance(self, start: float, end: float, pace_factor: float) -> Iterator[Filled | Announced]:
        self._held_back += (1 - self.rate) * (end - start)
        self.carts_lost += (1 - self.rate) * (end - start) / self._pace
        while self._script and self._script[-1].at + self._held_back <= end:
            item = self._script.pop()
            if isinstance(item, Announced):
                self._pace = item.production.minutes_per_cart or self._pace
            yield item._replace(at=max(start, item.at + self._held_back))

    def send_off(self, now: float) -> Iterator[Filled]:
        """Its carts come when the log says."""
        yield from ()


def runs_of(carts: Sequence[tuple[float, str]]) -> Iterator[list[tuple[float, str]]]:
    for _, same_product in groupby(carts, key=lambda cart: cart[1]):
        run: list[tuple[float, str]] = []
        for cart in same_product:
            if run and cart[0] - run[-1][0] > LONGEST_GAP_MINUTES:
                yield run
                run = []
            run.append(cart)
        yield run
