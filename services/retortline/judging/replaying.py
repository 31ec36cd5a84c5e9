"""Playing a log to the watch that the live guard uses, and collecting the cycles that it finds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from retortline.guard.cycle.evidence import FAR, Evidence, cycle_in
from retortline.guard.cycle.measurements import Measurements, Points
from retortline.guard.cycle.periods import FLICKER, Period
from retortline.guard.cycle.runs import moment
from retortline.guard.cycle.setup import Setup
from retortline.guard.cycle.timeline import WATCHED_AFTER_THE_END
from retortline.guard.cycle.watch import Watch
from retortline.judging.logs import Log, Numbers
from retortline.judging.phase_words import PHASES
from retortline.messages.inbound import COLDEST_C, HOTTEST_C, LOWEST_BAR, Phase
from retortline.plant.channels import CHANNELS, Channel
from retortline.recipes.processes import HIGHEST_BAR
from retortline.tables.log_cells import UNREADABLE

ROWS_AT_ONCE = 3000
_PHASES = list(PHASES)


def has_phases(log: Log) -> bool:
    return "phase" in log.columns and bool(np.isfinite(log.columns["phase"][0]).any())


def has_phase(log: Log, phase: Phase) -> bool:
    return "phase" in log.columns and bool((log.columns["phase"][0] == _PHASES.index(phase)).any())


def _channel(name: Channel, at: Numbers, probes: list[Numbers]) -> tuple[Points, list[float]]:
    """Its values, and the times of its faults. Of several probes the lowest and highest count."""
    if not probes:
        return [], []
    cells = np.array(probes)
    low, high = (LOWEST_BAR, HIGHEST_BAR) if name == "pressure_bar" else (COLDEST_C, HOTTEST_C)
    good = np.where((cells >= low) & (cells <= high), cells, np.nan)
    ends = np.array([np.fmin.reduce(good), np.fmax.reduce(good)]).T if probes[1:] else good.T
    rows, which = np.nonzero(~np.isnan(ends))
    has_failed = (np.isnan(good) & ~np.isnan(cells)).any(axis=0)
    points = zip(at[rows].tolist(), ends[rows, which].tolist(), strict=True)
    return list(points), at[has_failed].tolist()


def _measurements(log: Log, rows: slice) -> Measurements:
    """As the gateway would have made them of the same figures."""
    at = log.seconds[rows]
    probes = {name: [each[rows] for each in log.columns.get(name, ())] for name in CHANNELS}
    is_unreadable = probes["retort_c"][0] == UNREADABLE
    probes["retort_c"] = [np.where(is_unreadable, np.nan, probes["retort_c"][0])]
    read = {name: _channel(name, at, probes[name]) for name in CHANNELS}
    return Measurements(
        {name: values for name, (values, _) in read.items()},
        {name: faults for name, (_, faults) in read.items()},
        at[is_unreadable].tolist(),
    )


class Replay:
    def __init__(self, log: Log, setup: Setup, aim_c: float) -> None:
        self.log, self.setup, self.aim_c = log, setup, aim_c
        self._watch, self._read, self._settles_at = Watch(), 0, 0
        self._made, self._made_of = _measurements(log, slice(0, 0)), slice(0, 0)
        """They are made of many rows at once."""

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

    def _report(self, index: int) -> Period:
        def cell(name: str) -> float | None:
            value = float(self.log.columns[name][0][index]) if name in self.log.columns else np.nan
            return value if np.isfinite(value) else None

        number, at = cell("phase"), moment(self.log.seconds[index])
        settings = [
            self.log.columns[n][0][index] for n in ("set_c", "set_minutes") if n in self.log.columns
        ]
        return replace(
            Period.unknown(at, self._message(index)),
            phase=None if number is None else _PHASES[int(number)],
            # A controller holds 0 for a setting that it has not been given.
            set_c=cell("set_c") or None,
            set_minutes=cell("set_minutes") or None,
            settings_unclear=UNREADABLE in settings,
            initial_c=cell("initial_c"),
            vent_minutes=cell("vent_minutes"),
            vent_c=cell("vent_c"),
        )

    def _message(self, index: int) -> str:
        return f"row {self.log.rows[index]}"

    def _rows(self, first: int, end: int) -> Measurements:
        """Rows of one time stay together."""
        seconds = self.log.seconds
        if not self._made_of.start <= first <= end <= self._made_of.stop:
            start = int(np.searchsorted(seconds, seconds[first]))
            self._made_of = slice(start, max(end, first + ROWS_AT_ONCE))
            self._made = _measurements(self.log, self._made_of)
        until = float(seconds[end]) if end < len(seconds) else np.inf
        return self._made.between(float(seconds[first]), until)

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
                if not isinstance(part, Period):
                    timeline = self._watch.timeline.with_readings(part, span, self.setup)
                    self._watch = self._watch.with_timeline(timeline)
                elif report := self._watch.heeds(part):
                    yield from self._hear(report)
            yield from self._ended()

    def _hear(self, report: Period) -> Iterator[Evidence]:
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
