"""Finding a cycle in a retort's timeline, and what the timeline shows of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property

from retortline.guard.cycle.periods import FLICKER, STOPPED, Period, either, least, without_flickers
from retortline.guard.cycle.runs import ReadingRun, within
from retortline.guard.cycle.setup import COOL_C, Setup
from retortline.guard.cycle.timeline import Timeline
from retortline.messages.base import minutes, minutes_between

FAR = datetime(9999, 1, 1, tzinfo=UTC)
FALSE_START = minutes(2)
"""A retort that is back in its come-up this soon had not really reached its plateau."""
MAY_HIDE_A_PLATEAU = minutes(20)
HOT_FOR_A_CYCLE_MINUTES = 10
SAME_HEAT = minutes(11)


@dataclass(frozen=True, eq=False)
class Evidence:
    """One cycle, running or ended."""

    setup: Setup
    timeline: Timeline
    before: Sequence[Period]
    own: Sequence[Period]
    """From its first sign of steam on."""
    after: Sequence[Period]
    """From the one that ends it on."""
    ended_at: datetime | None
    may_flicker: bool
    """Its last change of phase is so fresh that it may yet be taken back."""
    worked_out: dict[object, object] = field(default_factory=dict)
    """What is the same for many of its carts."""

    @property
    def retort(self) -> str:
        return self.setup.retort.id

    @property
    def steam_on(self) -> datetime:
        return self.own[0].start

    @property
    def until(self) -> datetime:
        return self.ended_at or FAR

    @property
    def come_up_seen(self) -> bool:
        first = self.own[0]
        return first.phase == "come_up" and not (first.resumed and self.setup.derived)

    @cached_property
    def _heating(self) -> int:
        """How many of its periods are of its come-up, false starts included."""
        come_ups = [n for n, each in enumerate(self.own, 1) if each.phase == "come_up"]
        plateaus = [n for n, each in enumerate(self.own) if each.phase == "plateau"]
        return next((n for n in plateaus if n >= max(come_ups, default=0)), len(self.own))

    @cached_property
    def plateau(self) -> list[Period]:
        """What was reported from temperature up on: the plateau, and periods that are unknown."""
        later = self.own[self._heating :]
        return list(later[: next((n for n, s in enumerate(later) if s.phase == "cooling"), None)])

    @property
    def after_plateau(self) -> Period | None:
        return next(iter((*self.own[self._heating + len(self.plateau) :], *self.after)), None)

    @cached_property
    def settings(self) -> list[Period]:
        """The last of the come-up's count first, and then the plateau's."""
        come_ups = [each for each in self.own[: self._heating] if each.phase == "come_up"]
        return [*reversed(come_ups), *(each for each in self.plateau if each.phase)]

    @cached_property
    def set_c(self) -> float | None:
        return either(*(each.set_c for each in self.settings))

    @cached_property
    def set_minutes(self) -> float | None:
        return either(*(each.set_minutes for each in self.settings))

    @cached_property
    def set_bar(self) -> float | None:
        """The come-up's, or a lower one on the plateau."""
        at_first = either(*(each.set_bar for each in self.settings))
        return least(at_first, *(each.set_bar for each in self.plateau))

    @cached_property
    def vent(self) -> tuple[float | None, float | None]:
        """Its minutes and degrees as it closed. Where sources disagree, the less safe counts."""
        given = [(each.vent_minutes, each.vent_c) for each in self.plateau]
        given += [each[:2] for each in [self.timeline.given_vent] if each]
        return least(*(each[0] for each in given)), least(*(each[1] for each in given))

    @cached_property
    def programs(self) -> list[str]:
        first = next((each.programs for each in self.settings if each.programs), ())
        return list(dict.fromkeys((*first, *(p for each in self.plateau for p in each.programs))))

    @property
    def settings_unclear(self) -> bool:
        """A report that gave them, or may have changed them, is missing or could not be read."""
        if any(each.settings_unclear for each in self.settings):
            return True
        is_lost = not self._heating or self.own[self._heating - 1].phase is None
        return is_lost and all(each.set_c is None for each in self.plateau)

    @property
    def readings_due(self) -> bool:
        """Whether the plateau has to be covered by readings."""
        if self.setup.is_unwired:
            return False
        wanted = self.setup.retort.readings
        if wanted == "required" or self.setup.derived:
            return True
        return self.timeline.sends_readings if wanted == "optional" else bool(self.readings)

    @property
    def cooling_due(self) -> bool:
        """Whether only a `cooling` report can show when its steam went off."""
        stated = self.setup.retort.reports_cooling
        return self.timeline.reports_cooling if stated is None else stated

    @cached_property
    def readings(self) -> list[ReadingRun]:
        return within(self.timeline.readings, self.steam_on, self.until)

    @cached_property
    def open_until(self) -> datetime | None:
        """A cart that was scanned in by then was in before the steam went on."""
        timeline, since = self.timeline, self.timeline.since or self.steam_on - minutes(1440)
        earlier = within(timeline.readings, since, self.steam_on)
        if not self.come_up_seen:
            signs = [each.seen_until for each in self.before if each.phase in STOPPED]
            return max((*signs, *(run.last for run in earlier if run.high < COOL_C)), default=None)
        # Whatever it reported, a retort that reads above boiling is not open.
        until = self.steam_on
        for run in reversed(earlier):
            is_hot = run.low >= self.setup.hot_c < run.high
            if not is_hot or until - run.last > SAME_HEAT:
                break
            until = run.first
        return until

    @property
    def was_given_up(self) -> bool:
        """A start that came to no plateau, and cannot have hidden one. It leaves no trace."""
        if self.plateau or self.own[0].is_presumed:
            return False
        if self.setup.derived:
            hot = (run for run in self.readings if run.low >= self.setup.hot_c)
            return sum(minutes_between(r.first, r.last) for r in hot) < HOT_FOR_A_CYCLE_MINUTES
        ends = (each for each in (*self.own, *self.after[:1]) if each.phase in ("cooling", "done"))
        return (
            next((each.start for each in ends), self.steam_on) < self.steam_on + MAY_HIDE_A_PLATEAU
        )


def _ends_it(last: Period, new: Period, derived: bool) -> bool:
    """`last` is the latest whose phase is known."""
    if new.phase in STOPPED:
        return True
    if last.phase == "cooling":
        return new.phase == "come_up" or (new.phase == "plateau" and not derived)
    is_again = (last.phase, new.phase) == ("plateau", "come_up")
    return is_again and new.start - last.start > FALSE_START


def cycle_in(
    timeline: Timeline, setup: Setup, now: datetime, opened: bool = False
) -> Evidence | None:
    """The first one. `opened` says that a cart has just come out of the retort."""
    periods = list(timeline.periods) if setup.derived else without_flickers(timeline.periods)
    heated = (n for n, each in enumerate(periods) if each.phase in ("come_up", "plateau"))
    if (first := next(heated, None)) is None:
        return None
    last, end = periods[first], first + 1
    while end < len(periods) and not _ends_it(last, periods[end], setup.derived):
        last = periods[end] if periods[end].phase not in (None, last.phase) else last
        end += 1
    own, after = periods[first:end], periods[end:]
    is_fresh = now - periods[-1].start <= FLICKER and len(after) < 2
    is_cooled = last.phase == "cooling" and bool(after) and after[0].phase in STOPPED
    is_cooled |= periods[-1].is_presumed
    may_flicker = is_fresh and not (opened or is_cooled or setup.derived or timeline.ended_at)
    ended_at = timeline.ended_at
    if not ended_at and after and not may_flicker:
        ended_at = after[0].start
    elif not ended_at and opened and last.phase == "cooling":
        ended_at = max(now, last.start)  # Its `done` was lost, or is late.
    return Evidence(setup, timeline, periods[:first], own, after, ended_at, may_flicker)
