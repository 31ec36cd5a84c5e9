"""Playing a log to the watch that the live guard uses, and collecting the cycles that it finds."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import repeat
from typing import cast

import numpy as np
from numpy.typing import NDArray

from retortline.guard.evidence import FAR, Evidence, cycle_in
from retortline.guard.runs import moment
from retortline.guard.setup import Setup
from retortline.guard.stretches import FLICKER, Stretch
from retortline.guard.timeline import WATCHED_AFTER_THE_END, Reading
from retortline.guard.watch import Watch
from retortline.messages.events import Flaw
from retortline.messages.inbound import COLDEST_C, HOTTEST_C, Phase
from retortline.plant.tables.log_cells import PHASES, UNREADABLE
from retortline.plant.tables.logs import Log, Numbers

ROWS_AT_ONCE = 3000
_PHASES = cast(list[Phase], list(PHASES))


def has_phases(log: Log) -> bool:
    return "phase" in log.columns and bool(np.isfinite(log.columns["phase"][0]).any())


def has_phase(log: Log, phase: Phase) -> bool:
    return "phase" in log.columns and bool((log.columns["phase"][0] == _PHASES.index(phase)).any())


def _believable(values: Numbers) -> tuple[Numbers, NDArray[np.bool_]]:
    """What is left of a probe's column, and where it gave something else."""
    is_good = (values >= COLDEST_C) & (values <= HOTTEST_C)
    return np.where(is_good, values, np.nan), ~is_good & ~np.isnan(values)


def _listed(values: Numbers | None) -> Iterable[float | None]:
    if values is None:
        return repeat(None)
    listed: list[float | None] = values.tolist()
    for index in np.flatnonzero(np.isnan(values)).tolist():
        listed[index] = None
    return listed


def _readings(log: Log, rows: slice) -> list[Reading]:
    """As the gateway would have made them of the same figures."""
    at, read = log.seconds[rows].tolist(), log.columns["retort_c"][0][rows]
    retort_c, failed = _believable(read)
    flaws = np.where(read == UNREADABLE, Flaw.UNREADABLE, failed * Flaw.RETORT_PROBE)
    coldest = warmest = reference = None
    if probes := log.columns.get("core_c"):
        cores, failed = _believable(np.array([each[rows] for each in probes]))
        flaws |= failed.any(axis=0) * Flaw.CORE_PROBE
        coldest, warmest = np.fmin.reduce(cores), np.fmax.reduce(cores) if probes[1:] else None
    if "reference_c" in log.columns:
        reference, failed = _believable(log.columns["reference_c"][0][rows])
        flaws |= failed * Flaw.REFERENCE
    figures = (_listed(retort_c), _listed(coldest), flaws.tolist(), _listed(reference))
    readings: list[Reading] = list(zip(at, *figures, strict=False))
    if warmest is None:
        return readings
    others: Iterator[Reading] = (
        (t, None, c, 0, None) for t, c in zip(at, _listed(warmest), strict=True)
    )
    return [reading for pair in zip(readings, others, strict=True) for reading in pair]


class Replay:
    def __init__(self, log: Log, setup: Setup, aim_c: float) -> None:
        self.log, self.setup, self.aim_c = log, setup, aim_c
        self._watch, self._read, self._settles_at = Watch(), 0, 0
        self._made: list[Reading] = []
        self._made_from, self._each = 0, 1 + (len(log.columns.get("core_c", ())) > 1)
        """Readings are made for many rows at once, and so many for each."""

    def cycles(self) -> Iterator[Evidence]:
        """Each has ended. One that the log breaks off ends with its last row."""
        seconds = self.log.seconds
        for index in [] if self.setup.derived else self._reports():
            yield from self._read_until(index)
            yield from self._hear(self._report(index))
            # Nothing is known to have ended until a flicker's time has gone by.
            settled = np.searchsorted(seconds, seconds[index] + FLICKER.total_seconds(), "right")
            self._settles_at = int(settled) + 1
        yield from self._read_until(len(seconds))
        last = moment(seconds[-1])
        yield from self._ended(opened=True)
        timeline = replace(self._watch.timeline, ended_at=last)
        if (cycle := cycle_in(timeline, self.setup, FAR)) and not cycle.was_given_up:
            yield cycle

    def _reports(self) -> list[int]:
        """The rows at which a phase begins or is last seen, or a plateau's set point changes."""
        said = np.flatnonzero(~np.isnan(self.log.columns["phase"][0]))
        phases = self.log.columns["phase"][0][said]
        changes = phases[1:] != phases[:-1]
        if "set_c" in self.log.columns:
            set_c = np.nan_to_num(self.log.columns["set_c"][0][said])
            changes |= (set_c[1:] != set_c[:-1]) & (phases[1:] == _PHASES.index("plateau"))
        if not said.size:
            return []
        rows: list[int] = said[np.r_[True, changes] | np.r_[changes, True]].tolist()
        return rows

    def _report(self, index: int) -> Stretch:
        def cell(name: str) -> float | None:
            value = float(self.log.columns[name][0][index]) if name in self.log.columns else np.nan
            return value if np.isfinite(value) else None

        number, at = cell("phase"), moment(self.log.seconds[index])
        settings = [
            self.log.columns[n][0][index] for n in ("set_c", "set_minutes") if n in self.log.columns
        ]
        return replace(
            Stretch.unknown(at, self._message(index)),
            phase=None if number is None else _PHASES[int(number)],
            # A controller holds 0 for a setting that it has not been given.
            set_c=cell("set_c") or None,
            set_minutes=cell("set_minutes") or None,
            settings_unclear=UNREADABLE in settings,
            initial_c=cell("initial_c"),
        )

    def _message(self, index: int) -> str:
        return f"row {self.log.rows[index]}"

    def _rows(self, first: int, end: int) -> list[Reading]:
        if not self._made_from <= first <= end <= self._made_from + len(self._made) // self._each:
            self._made_from, last = (
                first,
                min(len(self.log.seconds), max(end, first + ROWS_AT_ONCE)),
            )
            self._made = _readings(self.log, slice(first, last))
        return self._made[
            self._each * (first - self._made_from) : self._each * (end - self._made_from)
        ]

    def _read_until(self, end: int) -> Iterator[Evidence]:
        while (first := self._read) < end:
            stop = min(
                end, first + ROWS_AT_ONCE, self._settles_at if self._settles_at > first else end
            )
            self._read, span = stop, f"rows {self.log.rows[first]} to {self.log.rows[stop - 1]}"
            self._watch, parts = self._watch.in_parts(
                self._rows(first, stop), span, self.aim_c, self.setup
            )
            for part in parts:
                if not isinstance(part, Stretch):
                    timeline = self._watch.timeline.with_readings(part, span, self.setup)
                    self._watch = self._watch.with_timeline(timeline)
                elif report := self._watch.heeds(part):
                    yield from self._hear(report)
            yield from self._ended()

    def _hear(self, report: Stretch) -> Iterator[Evidence]:
        self._watch = self._watch.with_timeline(
            self._watch.timeline.with_report(report, self.setup)
        )
        if self.setup.derived:
            yield from self._ended()

    def _ended(self, opened: bool = False) -> Iterator[Evidence]:
        now = moment(self.log.seconds[max(0, self._read - 1)])
        self._watch, found = self._watch.cycles(self.setup, now, opened)
        for cycle in found:
            if cycle.ended_at and not cycle.was_given_up:
                yield self._with_what_follows(cycle)

    def _with_what_follows(self, cycle: Evidence) -> Evidence:
        """A sensor that has not shown the cooling yet is watched for a while longer."""
        if not cycle.timeline.reads_hot(self.setup) or (
            cycle.after and cycle.after[0].phase == "come_up"
        ):
            return cycle
        times = (cycle.until.timestamp(), (cycle.until + WATCHED_AFTER_THE_END).timestamp())
        first, end = np.searchsorted(self.log.seconds, times).tolist()
        if first == end:
            return cycle
        timeline = cycle.timeline.with_readings(
            self._rows(first, end), self._message(first), self.setup
        )
        return replace(cycle, timeline=timeline)
