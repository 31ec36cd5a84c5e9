"""A channel's readings, condensed without losing anything that a verdict depends on.

Readings in a row that meet the same processes make one run. A cycle with thousands of readings
has a few dozen, and they serve for any product: a cart's may be corrected afterwards.
"""

from bisect import bisect_right, insort
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise, repeat
from typing import NamedTuple

from retortline.messages.base import minutes_between

BRIEFEST_PLATEAU_SECONDS = 60
"""No process is shorter, so a briefer peak proves nothing, and joins the run beside it."""
RUN_LIMIT = 2000
"""Further readings are left out. That is silence, which proves nothing."""


class ReadingRun(NamedTuple):
    first: datetime
    last: datetime
    low: float
    high: float
    readings: int
    first_message: str
    last_message: str


Runs = tuple[ReadingRun, ...]


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


@dataclass(slots=True)
class _Growing:
    first: float
    last: float
    low: float
    high: float
    readings: int
    first_message: str
    last_message: str
    level: int

    def absorb(self, later: "_Growing") -> None:
        self.last, self.last_message = later.last, later.last_message
        self.low, self.high = min(self.low, later.low), max(self.high, later.high)
        self.readings, self.level = self.readings + later.readings, min(self.level, later.level)

    def run(self) -> ReadingRun:
        return ReadingRun(
            moment(self.first), moment(self.last), self.low, self.high, self.readings,
            self.first_message, self.last_message,
        )  # fmt: skip


@dataclass(frozen=True)
class Condenser:
    levels: Sequence[float]
    longest_gap_seconds: float
    """Within one run."""
    phase_began: float
    """No run reaches across this moment."""

    def extended(self, runs: Runs, readings: Sequence[tuple[float, float]], message: str) -> Runs:
        """`readings` are seconds since 1970 and values. A late one is put in its place."""
        if not readings or len(runs) >= RUN_LIMIT:
            return runs
        earliest = moment(min(readings)[0])
        kept = max(0, min(len(runs) - 3, next(_reaching(runs, earliest), len(runs))))
        growing = [self._growing(run) for run in runs[kept:]]
        levels, gap, began = self.levels, self.longest_gap_seconds, self.phase_began
        newest = max((run.last for run in growing), default=-1.0)
        for at, value in readings:
            level = bisect_right(levels, value)
            run = growing[-1] if growing else None
            if (
                run
                and run.level == level
                and newest == run.last < at <= newest + gap
                and not newest < began <= at
            ):
                run.last = newest = at
                run.last_message, run.readings = message, run.readings + 1
                if value < run.low:
                    run.low = value
                elif value > run.high:
                    run.high = value
                continue
            new = _Growing(at, at, value, value, 1, message, message, level)
            if at <= newest:
                _put_in_its_place(growing, new)
            else:
                newest = at
                growing.append(new)
                self._flatten(growing)
        return (*runs[:kept], *(run.run() for run in growing))

    def _growing(self, run: ReadingRun) -> _Growing:
        level = bisect_right(self.levels, run.low)
        return _Growing(run.first.timestamp(), run.last.timestamp(), *run[2:], level)

    def _joins(self, earlier: _Growing, later: _Growing) -> bool:
        is_near = 0 < later.first - earlier.last <= self.longest_gap_seconds
        return is_near and not earlier.last < self.phase_began <= later.first

    def _flatten(self, runs: list[_Growing]) -> None:
        """Noise around a level would make a run of every other reading."""
        while len(runs) > 2:
            before, peak, after = runs[-3:]
            if not (
                before.level < peak.level > after.level
                and after.first - before.last < BRIEFEST_PLATEAU_SECONDS
                and self._joins(before, peak)
                and self._joins(peak, after)
            ):
                return
            if before.level < after.level:
                peak.absorb(runs.pop())
            else:
                before.absorb(runs.pop(-2))
                if before.level == after.level:
                    before.absorb(runs.pop())


def _reaching(runs: Runs, at: datetime) -> Iterator[int]:
    return (index for index, run in enumerate(runs) if run.last >= at)


def _put_in_its_place(runs: list[_Growing], late: _Growing) -> None:
    """One that is colder than the readings around it is a run of its own, inside theirs."""
    for run in runs:
        if run.first <= late.first <= run.last and run.level <= late.level:
            run.low, run.high = min(run.low, late.low), max(run.high, late.high)
            return
    insort(runs, late, key=lambda run: run.first)


def within(runs: Iterable[ReadingRun], start: datetime, end: datetime) -> list[ReadingRun]:
    """Those that have a reading from `start` on, and one before `end`."""
    return [run for run in runs if run.last >= start and run.first < end]


def intervals(runs: Sequence[ReadingRun], most: int) -> list[float]:
    """The minutes between readings, in order. A run stands for at most `most` of its own."""
    found: list[float] = []
    for before, run in pairwise((None, *runs)):
        assert run
        if before and run.first > before.last:
            found.append(minutes_between(before.last, run.first))
        if (steps := run.readings - 1) > 0:
            found += repeat(minutes_between(run.first, run.last) / steps, min(most, steps))
    return found
