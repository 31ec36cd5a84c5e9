"""What a retort's reports say of its phases: periods of time, each known or unknown."""

from dataclasses import dataclass, replace
from datetime import datetime
from statistics import median
from typing import Annotated

from retortline.guard.cycle.setup import LEAST_GAP_MINUTES
from retortline.inputs.fields import unless_unset
from retortline.messages.base import minutes, minutes_between
from retortline.messages.inbound import Phase, PhaseReport

STOPPED: tuple[Phase, ...] = ("idle", "done", "down")
FLICKER = minutes(0.25)
"""A phase that lasts no longer than this, and then goes back, was never entered."""
FLICKERS_ON_A_PLATEAU = 2 * FLICKER
"""All together."""
INTERVALS_IN_A_GAP = 3
INTERVALS_FOR_A_HABIT = 3
PERIOD_LIMIT = 400
PROGRAMS_KEPT = 4


@dataclass(frozen=True, kw_only=True)
class Period:
    """It lasts until the next begins. `seen_until` is its last sign."""

    phase: Phase | None
    """None where a report could not be read, or was due and did not come."""
    start: datetime
    seen_until: datetime
    first_message: str
    last_message: str
    author: str | None = None
    resumed: bool = False
    """Its sender could not see the retort before, so the phase may have begun earlier."""
    skew_seconds: float = 0
    """What was added to the retort's own time for `start`."""
    intervals: tuple[float, ...] = ()
    """Minutes between its last signs, until they show a habit."""
    set_c: float | None = None
    set_minutes: float | None = None
    programs: tuple[str, ...] = ()
    settings_unclear: bool = False
    initial_c: float | None = None
    vent_minutes: float | None = None
    vent_c: float | None = None
    set_bar: Annotated[float | None, unless_unset(None)] = None
    is_presumed: Annotated[bool, unless_unset(False)] = False
    """Nobody reported it. The retort is not wired."""

    @classmethod
    def unknown(cls, at: datetime, message: str) -> "Period":
        return cls(phase=None, start=at, seen_until=at, first_message=message, last_message=message)

    @classmethod
    def reported(
        cls,
        report: PhaseReport,
        at: datetime,
        message: str,
        skew_seconds: float = 0,
        settings_unclear: bool = False,
    ) -> "Period":
        return cls(
            phase=report.phase,
            start=at,
            seen_until=at,
            first_message=message,
            last_message=message,
            author=report.author,
            resumed=report.resumed,
            skew_seconds=skew_seconds,
            set_c=report.temperature_c,
            set_minutes=report.plateau_minutes,
            programs=(report.program,) if report.program else (),
            settings_unclear=settings_unclear,
            initial_c=report.initial_c,
            vent_minutes=report.vent_minutes,
            vent_c=report.vent_c,
            set_bar=report.overpressure_bar,
        )

    @property
    def repeats_every_minutes(self) -> float | None:
        """Many controllers say their phase again and again, and then their silence tells."""
        seen = self.intervals
        is_regular = len(seen) == INTERVALS_FOR_A_HABIT and max(seen) <= 2 * min(seen)
        return median(seen) if is_regular else None

    def going_on(self, later: "Period") -> "Period":
        """In a come-up the latest settings count. On the plateau all that were ever given do."""
        newer, older = (later, self) if self.phase == "come_up" else (self, later)
        programs = tuple(dict.fromkeys((*self.programs, *later.programs)))[-PROGRAMS_KEPT:]
        intervals, interval = self.intervals, minutes_between(self.seen_until, later.start)
        if interval >= 0.5 and not self.repeats_every_minutes:
            intervals = (*intervals, round(interval, 3))[-INTERVALS_FOR_A_HABIT:]
        last = later if later.seen_until >= self.seen_until else self
        latest_or_least = either if self.phase == "come_up" else least
        return replace(
            self,
            seen_until=last.seen_until,
            last_message=last.last_message,
            intervals=intervals,
            set_c=either(newer.set_c, older.set_c),
            set_minutes=either(newer.set_minutes, older.set_minutes),
            programs=(later.programs or self.programs) if self.phase == "come_up" else programs,
            settings_unclear=self.settings_unclear or later.settings_unclear,
            initial_c=least(self.initial_c, later.initial_c),
            vent_minutes=latest_or_least(later.vent_minutes, self.vent_minutes),
            vent_c=latest_or_least(later.vent_c, self.vent_c),
            set_bar=latest_or_least(later.set_bar, self.set_bar),
        )


Periods = tuple[Period, ...]


def either(*values: float | None) -> float | None:
    """The first that is given."""
    return next((value for value in values if value is not None), None)


def least(*values: float | None) -> float | None:
    return min((value for value in values if value is not None), default=None)


def with_report(periods: Periods, new: Period) -> Periods:
    """Each report counts at its own time, whenever it came."""
    index = sum(period.start <= new.start for period in periods)
    before, after = list(periods[:index]), list(periods[index:])
    last = before[-1] if before else None
    if last and last.phase != new.phase and new.start < last.seen_until:
        before[-1] = replace(last, seen_until=last.start)
        after.insert(0, replace(last, start=last.seen_until))
    elif last and _went_unseen(last, new):
        before.append(Period.unknown(last.seen_until, new.first_message))
    joined: list[Period] = before
    for period in (new, *after):
        if joined and joined[-1].phase == period.phase:
            joined[-1] = joined[-1].going_on(period)
        else:
            joined.append(period)
    if len(joined) > PERIOD_LIMIT:
        joined[-3:-1] = [Period.unknown(joined[-3].start, joined[-3].first_message)]
    return tuple(joined)


def _went_unseen(last: Period, new: Period) -> bool:
    """While nobody looked, the steam may have gone off at any moment."""
    if last.phase != "plateau":
        return False
    silence, usual = minutes_between(last.seen_until, new.start), last.repeats_every_minutes
    if new.resumed:
        return new.phase != "plateau" or silence > LEAST_GAP_MINUTES
    return usual is not None and silence > max(LEAST_GAP_MINUTES, INTERVALS_IN_A_GAP * usual)


def without_flickers(periods: Periods) -> list[Period]:
    """Brief plateaus go first: where it is unclear which phase flickered, the less safe counts."""
    if len(periods) < 3:
        return list(periods)
    return _steadied(_steadied(list(periods), plateaus=True), plateaus=False)


def _steadied(periods: list[Period], plateaus: bool) -> list[Period]:
    steady, forgiven = periods[:2], minutes(0)
    for after in periods[2:]:
        steady.append(after)
        if len(steady) < 3:
            continue
        before, brief = steady[-3:-1]
        lasted = after.start - brief.start
        if lasted > FLICKER or (brief.phase == "plateau") != plateaus or before.phase is None:
            continue
        if before.phase == after.phase:
            forgiven += lasted * (before.phase == "plateau")
            if forgiven <= FLICKERS_ON_A_PLATEAU or before.phase != "plateau":
                steady[-3:] = [before.going_on(after)]
        elif brief.phase in (None, *STOPPED):
            # A controller that has a Boolean for each step shows none as it changes over.
            if (before.phase, after.phase) == ("come_up", "plateau"):
                del steady[-2]
            elif (before.phase, after.phase) == ("plateau", "cooling") and not after.resumed:
                steady[-2:] = [replace(after, start=brief.start)]
    return steady
