"""Following one retort: its messages in, its cycles out. The live guard and `judge` both do."""

from dataclasses import dataclass, field, replace
from datetime import datetime

from retortline.guard.cycle import derived_phases
from retortline.guard.cycle.derived_phases import Curve
from retortline.guard.cycle.evidence import Evidence, cycle_in
from retortline.guard.cycle.measurements import Measurements
from retortline.guard.cycle.periods import Period, without_flickers
from retortline.guard.cycle.runs import moment
from retortline.guard.cycle.setup import Setup
from retortline.guard.cycle.timeline import Timeline
from retortline.messages.inbound import Phase


@dataclass(frozen=True, kw_only=True)
class Watch:
    timeline: Timeline = field(default_factory=Timeline)
    curve: Curve | None = None
    """Only where the phases are derived."""

    @property
    def phase(self) -> Phase | None:
        """The last that is known."""
        return next((each.phase for each in self.timeline.periods[::-1] if each.phase), None)

    def with_timeline(self, timeline: Timeline) -> "Watch":
        return replace(self, timeline=timeline)

    def in_parts(
        self, measured: Measurements, message: str, aim_c: float, setup: Setup
    ) -> tuple["Watch", list[Measurements | Period]]:
        """These readings, with the phases that they show between them, each to be heard in turn."""
        if not setup.derived:
            return self, [measured]
        read = measured.values["retort_c"]
        curve, changes = derived_phases.followed(self.curve or Curve(), read, aim_c, setup)
        parts: list[Measurements | Period] = []
        done = 0.0
        for cut, at, phase, unseen in changes:
            parts += [measured.between(done, cut), _derived(phase, moment(at), message, unseen)]
            done = cut
        return replace(self, curve=curve), list(filter(None, (*parts, measured.between(done))))

    def heeds(self, derived: Period) -> Period | None:
        """What a person has reported of such a retort goes first."""
        phase, heard = self.phase, self.timeline.last_heard
        if phase == "down" or (derived.phase == "come_up" and phase in ("come_up", "plateau")):
            return None
        start = max(derived.start, heard or derived.start)
        return replace(derived, start=start, seen_until=start)

    def at_the_door(
        self, at: datetime, message: str, coming_out: bool, setup: Setup
    ) -> tuple["Watch", Period | None]:
        if not (setup.derived and self.curve):
            return self, None
        curve, phase = derived_phases.at_the_door(self.curve, coming_out, setup)
        return replace(self, curve=curve), _derived(phase, at, message) if phase else None

    def cycles(
        self, setup: Setup, now: datetime, opened: bool = False
    ) -> tuple["Watch", list[Evidence]]:
        """The cycles that have ended, which it then forgets, and last the one that is running."""
        timeline, found = self.timeline, []
        while (cycle := cycle_in(timeline, setup, now, opened)) and cycle.ended_at:
            rest = tuple(cycle.after or cycle.own[-1:])
            ended, timeline = timeline.split(cycle.ended_at, rest, cycle.was_given_up, setup)
            found.append(replace(cycle, timeline=ended))
        if cycle is None:
            steady = tuple(without_flickers(timeline.periods))
            timeline = replace(timeline, periods=steady).between_cycles(setup)
        return replace(self, timeline=timeline), [*found, *filter(None, [cycle])]


def _derived(phase: Phase, at: datetime, message: str, unseen: bool = False) -> Period:
    return Period(
        phase=phase,
        start=at,
        seen_until=at,
        first_message=message,
        last_message=message,
        resumed=unseen,
    )
