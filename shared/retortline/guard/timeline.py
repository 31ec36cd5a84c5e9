"""All that a retort has said since its last cycle ended, by when it happened."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal, NamedTuple

from retortline.guard.curves import CorePoint, CurvePoint, with_cores, with_samples
from retortline.guard.runs import Condenser, Runs, moment
from retortline.guard.setup import COOLER_BY_C, Setup
from retortline.guard.stretches import Stretch, Stretches, with_report
from retortline.messages.base import minutes
from retortline.messages.events import Flaw

Reading = tuple[float, float | None, float | None, int, float | None]
"""Seconds since 1970, and then a `Row`: the retort, a core, its flaws, and the reference."""

RUNS_BETWEEN_CYCLES = 12
"""Enough to show how often the retort is read."""
MINUTES_BETWEEN_CYCLES = {"reported": 2, "derived": 60}
"""A derived steam on is known only once the rise is plain."""
JUMP_LIMIT = 50
WATCHED_AFTER_THE_END = minutes(15)
"""For a sensor that has not yet shown the cooling."""


class Jump(NamedTuple):
    """A sender's clock was put forward by so much, some time before `at`."""

    at: datetime
    seconds: float
    of: Literal["phases", "readings"]


@dataclass(frozen=True, kw_only=True)
class Timeline:
    since: datetime | None = None
    """When the cycle before ended."""
    ended_at: datetime | None = None
    stretches: Stretches = ()
    readings: Runs = ()
    references: Runs = ()
    """Of the reference thermometer."""
    set_points: Runs = ()
    """As reported on the plateau."""
    stand_ins: Runs = ()
    """The core, while the retort's own probe gave fault values."""
    unreadable: Runs = ()
    samples: tuple[CurvePoint, ...] = ()
    cores: tuple[CorePoint, ...] = ()
    jumps: tuple[Jump, ...] = ()
    given_initial: tuple[float, str] | None = None
    """The cans' temperature at steam on, and the person who gave it."""
    sends_readings: bool = False
    reports_cooling: bool = False
    probe_failed_at: datetime | None = None
    gaps_unchecked: bool = False
    """Begun under release 1, whose rules did not ask for readings throughout."""

    @property
    def last_heard(self) -> datetime | None:
        """Of its phase."""
        return self.stretches[-1].seen_until if self.stretches else None

    def reads_hot(self, setup: Setup) -> bool:
        return bool(self.readings) and self.readings[-1].low_c >= setup.coolest_c - COOLER_BY_C

    def _condenser(self, setup: Setup) -> Condenser:
        began = self.stretches[-1].start.timestamp() if self.stretches and not setup.derived else 0
        return Condenser(setup.levels, setup.harmless_gap_seconds, began)

    def with_report(self, report: Stretch, setup: Setup) -> "Timeline":
        cools = self.reports_cooling or report.phase == "cooling"
        told = replace(self, stretches=with_report(self.stretches, report), reports_cooling=cools)
        if report.phase != "plateau" or report.set_c is None:
            return told
        set_point = [(report.start.timestamp(), report.set_c)]
        runs = told._condenser(setup).extended(told.set_points, set_point, report.first_message)
        return replace(told, set_points=runs)

    def with_readings(self, rows: Sequence[Reading], message: str, setup: Setup) -> "Timeline":
        def extended(runs: Runs, readings: Sequence[tuple[float, float]]) -> Runs:
            return condenser.extended(runs, readings, message)

        condenser = self._condenser(setup)
        read = [(at, degrees, core) for at, degrees, core, _, _ in rows if degrees is not None]
        flawed = [row for row in rows if row[3]]
        unreadable = [(row[0], 0.0) for row in flawed if row[3] & Flaw.UNREADABLE]
        blind = [row for row in flawed if row[3] & Flaw.RETORT_PROBE]
        failed = [row[0] for row in flawed if row[3] & (Flaw.RETORT_PROBE | Flaw.REFERENCE)]
        cores = [(row[0], row[2]) for row in rows if row[2] is not None]
        cores_failed = [(row[0], None) for row in flawed if row[3] & Flaw.CORE_PROBE]
        references = [(row[0], row[4]) for row in rows if row[4] is not None]
        in_time = self.ended_at is None or bool(rows and moment(rows[0][0]) < self.ended_at)
        return replace(
            self,
            readings=extended(self.readings, [(at, degrees) for at, degrees, _ in read]),
            references=extended(self.references, references),
            stand_ins=extended(self.stand_ins, [(r[0], r[2]) for r in blind if r[2] is not None]),
            unreadable=extended(self.unreadable, unreadable),
            samples=with_samples(self.samples, read, setup.hot_c),
            cores=with_cores(self.cores, [*cores, *cores_failed]),
            sends_readings=self.sends_readings or (in_time and bool(read or blind or unreadable)),
            probe_failed_at=moment(max(failed)) if failed else self.probe_failed_at,
        )

    def with_jump(self, jump: Jump) -> "Timeline":
        jumps = [*self.jumps, jump]
        if len(jumps) > JUMP_LIMIT:
            jumps[-2:] = [jump._replace(seconds=jumps[-2].seconds + jump.seconds)]
        return replace(self, jumps=tuple(jumps))

    def with_initial(self, initial_c: float, author: str, running: bool) -> "Timeline":
        """Until the steam is on, a person may think better of it. After that the colder counts."""
        given = (initial_c, author)
        if running and self.given_initial:
            given = min(given, self.given_initial)
        return replace(self, given_initial=given)

    def jumped_minutes(self, start: datetime, end: datetime) -> float:
        """By which this time seems longer than it was. Both senders may share the one clock."""
        between = [jump for jump in self.jumps if start < jump.at <= end]
        senders = {jump.of for jump in between}
        sums = (sum(jump.seconds for jump in between if jump.of == each) for each in senders)
        return max(sums, default=0) / 60

    def between_cycles(self, setup: Setup) -> "Timeline":
        """Without what no later cycle can need."""
        runs, points = RUNS_BETWEEN_CYCLES, MINUTES_BETWEEN_CYCLES[setup.retort.phases]
        return replace(
            self,
            stretches=self.stretches[-2:],
            readings=self.readings[-runs:],
            references=self.references[-1:],
            set_points=self.set_points[-1:],
            stand_ins=self.stand_ins[-1:],
            unreadable=self.unreadable[-1:],
            samples=self.samples[-points:],
            cores=self.cores[-points:],
            jumps=self.jumps[-1:],
        )

    def split(
        self, at: datetime, rest: Stretches, given_up: bool, setup: Setup
    ) -> tuple["Timeline", "Timeline"]:
        """That of a cycle which ended then, and the one that follows with these stretches."""
        following = replace(
            self.between_cycles(setup),
            since=at,
            stretches=rest,
            given_initial=self.given_initial if given_up else None,
            gaps_unchecked=False,
        )
        return replace(self, ended_at=at), following

    def without_samples(self) -> "Timeline":
        """A cycle's record has them once, and no proof rests on them."""
        return replace(self, samples=())
