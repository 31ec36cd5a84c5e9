"""All that a retort has said since its last cycle ended, by when it happened."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import model_validator

from retortline.guard.cycle.curves import CorePoint, CurvePoint, with_cores, with_samples
from retortline.guard.cycle.measurements import Measurements, Points
from retortline.guard.cycle.periods import Period, Periods, with_report
from retortline.guard.cycle.runs import Condenser, Runs, moment
from retortline.guard.cycle.setup import COOLER_BY_C, ROUNDING, Setup
from retortline.inputs.fields import unless_unset
from retortline.messages.base import minutes

Trace = Literal[
    "retort_c", "reference_c", "pressure_bar", "set_c", "stand_in_c", "unreadable", "too_high_by_c"
]
"""What is kept as runs: three channels, the set points that were reported on the plateau, the
core while the retort's own probe gave fault values, the readings that could not be read, and by
how much the retort read above its reference thermometer, where that was too much."""
IN_FORMAT_3: dict[Trace, str] = {
    "retort_c": "readings",
    "reference_c": "references",
    "set_c": "set_points",
    "stand_in_c": "stand_ins",
    "unreadable": "unreadable",
}

RUNS_BETWEEN_CYCLES = 12
"""Enough to show how often the retort is read."""
MINUTES_BETWEEN_CYCLES = {"reported": 2, "derived": 60}
"""A derived steam on is known only once the rise is plain."""
JUMP_LIMIT = 50
COMPARED_SECONDS = 90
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
    periods: Periods = ()
    traces: dict[Trace, Runs] = field(default_factory=dict)
    samples: tuple[CurvePoint, ...] = ()
    cores: tuple[CorePoint, ...] = ()
    pressures: Annotated[tuple[CorePoint, ...], unless_unset(())] = ()
    """A point a minute, for the chart."""
    jumps: tuple[Jump, ...] = ()
    given_initial: tuple[float, str] | None = None
    """The cans' temperature at steam on, and the person who gave it."""
    initial_given_at: Annotated[datetime | None, unless_unset(None)] = None
    """It says nothing of a cart that went in later."""
    given_vent: Annotated[tuple[float, float, str] | None, unless_unset(None)] = None
    """Its minutes, its degrees, and the person who gave them."""
    sends_readings: bool = False
    sends_pressure: Annotated[bool, unless_unset(False)] = False
    reports_cooling: bool = False
    probe_failed_at: datetime | None = None
    gaps_unchecked: bool = False
    """Begun under release 1, whose rules did not ask for readings throughout."""

    @model_validator(mode="before")
    @classmethod
    def _from_format_3(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "stretches" not in data:
            return data
        traces = {name: data[key] for name, key in IN_FORMAT_3.items() if data[key]}
        return data | {"periods": data["stretches"], "traces": traces}

    def runs(self, trace: Trace) -> Runs:
        return self.traces.get(trace, ())

    @property
    def readings(self) -> Runs:
        return self.runs("retort_c")

    @property
    def last_heard(self) -> datetime | None:
        """Of its phase."""
        return self.periods[-1].seen_until if self.periods else None

    def reads_hot(self, setup: Setup) -> bool:
        return bool(self.readings) and self.readings[-1].low >= setup.coolest_c - COOLER_BY_C

    def _extended(
        self, added: Mapping[Trace, Points], message: str, setup: Setup
    ) -> dict[Trace, Runs]:
        began = self.periods[-1].start.timestamp() if self.periods and not setup.derived else 0

        def condenser(trace: Trace) -> Condenser:
            levels = setup.pressures if trace == "pressure_bar" else setup.levels
            return Condenser(levels, setup.harmless_gap_seconds, began)

        return self.traces | {
            trace: condenser(trace).extended(self.runs(trace), points, message)
            for trace, points in added.items()
            if points
        }

    def with_report(self, report: Period, setup: Setup) -> "Timeline":
        cools = self.reports_cooling or report.phase == "cooling"
        told = replace(self, periods=with_report(self.periods, report), reports_cooling=cools)
        if report.phase != "plateau" or report.set_c is None:
            return told
        set_point = [(report.start.timestamp(), report.set_c)]
        traces = told._extended({"set_c": set_point}, report.first_message, setup)
        return replace(told, traces=traces)

    def with_readings(self, measured: Measurements, message: str, setup: Setup) -> "Timeline":
        values, faults = measured.values, measured.faults
        read, blind, coldest = values["retort_c"], faults["retort_c"], dict(values["core_c"][::-1])
        added: dict[Trace, Points] = {
            "retort_c": read,
            "reference_c": values["reference_c"],
            "pressure_bar": values["pressure_bar"],
            "stand_in_c": [(at, coldest[at]) for at in blind if at in coldest],
            "unreadable": [(at, 0.0) for at in measured.unreadable],
            "too_high_by_c": list(self._above_the_reference(measured, setup)),
        }
        is_within = self.ended_at is None or (
            moment(min(measured.times(), default=0)) < self.ended_at
        )
        is_heard = bool(read or blind or measured.unreadable) and is_within
        is_gauged = bool(values["pressure_bar"] or faults["pressure_bar"]) and is_within
        failed = [*blind, *faults["reference_c"]]
        samples = [(at, degrees, coldest.get(at)) for at, degrees in read]
        cores = [*values["core_c"], *((at, None) for at in faults["core_c"])]
        return replace(
            self,
            traces=self._extended(added, message, setup),
            samples=with_samples(self.samples, samples, setup.hot_c),
            cores=with_cores(self.cores, cores),
            pressures=with_cores(self.pressures, values["pressure_bar"]),
            sends_readings=self.sends_readings or is_heard,
            sends_pressure=self.sends_pressure or is_gauged,
            probe_failed_at=moment(max(failed)) if failed else self.probe_failed_at,
        )

    def _above_the_reference(
        self, measured: Measurements, setup: Setup
    ) -> Iterator[tuple[float, float]]:
        """A reference that comes alone is compared with the retort's nearest reading."""
        if not (references := measured.values["reference_c"]):
            return
        own = dict(measured.values["retort_c"])
        read = {each.at.timestamp(): each.retort_c for each in self.samples} | own
        for at, reference_c in references:
            nearest = at if at in own else min(read, key=lambda t: abs(t - at), default=0)
            above = read[nearest] - reference_c if abs(nearest - at) <= COMPARED_SECONDS else 0
            if above > setup.limits.allowed_over_reference_c + ROUNDING:
                yield at, round(above, 3)

    def initial_for(self, loaded_at: datetime | None) -> tuple[float, str] | None:
        """What a person gave, if a cart that went in then was inside when they took it."""
        is_later = loaded_at and self.initial_given_at and loaded_at > self.initial_given_at
        return None if is_later else self.given_initial

    def with_jump(self, jump: Jump) -> "Timeline":
        jumps = [*self.jumps, jump]
        if len(jumps) > JUMP_LIMIT:
            jumps[-2:] = [jump._replace(seconds=jumps[-2].seconds + jump.seconds)]
        return replace(self, jumps=tuple(jumps))

    def with_initial(
        self, initial_c: float, author: str, at: datetime, running: bool
    ) -> "Timeline":
        """Until the steam is on, a person may think better of it. After that the colder counts."""
        given = (initial_c, author)
        if running and self.given_initial:
            given = min(given, self.given_initial)
        return replace(self, given_initial=given, initial_given_at=at)

    def with_vent(self, vent_minutes: float, vent_c: float, author: str) -> "Timeline":
        """Of two entries the less safe counts."""
        known = self.given_vent or (vent_minutes, vent_c)
        return replace(
            self, given_vent=(min(vent_minutes, known[0]), min(vent_c, known[1]), author)
        )

    def jumped_minutes(self, start: datetime, end: datetime) -> float:
        """By which this time seems longer than it was. Both senders may share the one clock."""
        between = [jump for jump in self.jumps if start < jump.at <= end]
        senders = {jump.of for jump in between}
        sums = (sum(jump.seconds for jump in between if jump.of == each) for each in senders)
        return max(sums, default=0) / 60

    def between_cycles(self, setup: Setup) -> "Timeline":
        """Without what no later cycle can need."""
        points = MINUTES_BETWEEN_CYCLES[setup.retort.phases]
        return replace(
            self,
            periods=self.periods[-2:],
            traces={
                trace: runs[-RUNS_BETWEEN_CYCLES if trace == "retort_c" else -1 :]
                for trace, runs in self.traces.items()
            },
            samples=self.samples[-points:],
            cores=self.cores[-points:],
            pressures=self.pressures[-points:],
            jumps=self.jumps[-1:],
            given_vent=None,
        )

    def split(
        self, at: datetime, rest: Periods, given_up: bool, setup: Setup
    ) -> tuple["Timeline", "Timeline"]:
        """That of a cycle which ended then, and the one that follows with these periods."""
        following = replace(
            self.between_cycles(setup),
            since=at,
            periods=rest,
            given_initial=self.given_initial if given_up else None,
            gaps_unchecked=False,
        )
        return replace(self, ended_at=at), following

    def without_samples(self) -> "Timeline":
        """A cycle's record has them once, and no proof rests on them."""
        return replace(self, samples=())
