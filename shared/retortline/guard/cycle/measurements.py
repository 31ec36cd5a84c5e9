"""Some of a retort's readings, by channel. Times are in seconds since 1970, and in order."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from retortline.messages.events import PROBE_FAULT, UNREADABLE, Readings
from retortline.plant.channels import CHANNELS, Channel

Points = Sequence[tuple[float, float]]
"""Times, each with a value. Where a channel has several probes, the lowest of a time is first."""


@dataclass(frozen=True)
class Measurements:
    values: Mapping[Channel, Points]
    faults: Mapping[Channel, Sequence[float]]
    """When a probe gave a fault value."""
    unreadable: Sequence[float]

    @classmethod
    def of(cls, event: Readings) -> "Measurements":
        last = event.at.timestamp()
        rows = [(round(last - row.seconds_before, 6), row) for row in event.rows]
        flawed = [(at, row.flaws) for at, row in rows if row.flaws]
        return cls(
            {
                name: [(at, value) for at, row in rows if (value := getattr(row, name)) is not None]
                for name in CHANNELS
            },
            {name: [at for at, bits in flawed if bits & PROBE_FAULT[name]] for name in CHANNELS},
            [at for at, bits in flawed if bits & UNREADABLE],
        )

    def times(self) -> Iterator[float]:
        """Of all that it holds, channel by channel."""
        for name in CHANNELS:
            yield from (at for at, _ in self.values[name])
            yield from self.faults[name]
        yield from self.unreadable

    def __bool__(self) -> bool:
        return next(self.times(), None) is not None

    def between(self, start: float, end: float = inf) -> "Measurements":
        """From `start` on, and before `end`."""

        def of_points(points: Points) -> Points:
            return points[bisect_left(points, (start, -inf)) : bisect_left(points, (end, -inf))]

        def of_times(times: Sequence[float]) -> Sequence[float]:
            return times[bisect_left(times, start) : bisect_left(times, end)]

        return Measurements(
            {name: of_points(points) for name, points in self.values.items()},
            {name: of_times(times) for name, times in self.faults.items()},
            of_times(self.unreadable),
        )
