"""The carts outside the retorts: waiting, held, or empty again."""

from collections import deque

from retortline.twin.retorts import TrueTrip

EMPTYING_MINUTES = 5


class Yard:
    def __init__(self) -> None:
        self.trips: dict[str, TrueTrip] = {}
        """Each label's latest."""
        self.waiting: dict[str, TrueTrip] = {}
        self._emptied: deque[TrueTrip] = deque()
        self._labels = 0

    def empty_cart(self, now: float) -> str:
        if self._emptied and now >= (self._emptied[0].out or 0) + EMPTYING_MINUTES:
            return self._emptied.popleft().label
        self._labels += 1
        return f"C{self._labels:04}"

    def add(self, trip: TrueTrip) -> None:
        self.trips[trip.label] = self.waiting[trip.label] = trip

    def leave(self, trip: TrueTrip, now: float) -> None:
        """Nobody can see whether cans are sterile: a cart that is not held goes on."""
        if not trip.is_held:
            trip.out = now
            self._emptied.append(trip)

    def hold(self, trip: TrueTrip) -> None:
        """The alarm may come a moment after the cart has come out."""
        if trip in self._emptied:
            self._emptied.remove(trip)
        self.waiting.pop(trip.label, None)
        trip.is_held, trip.out = True, None
