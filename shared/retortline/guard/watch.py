"""Following one retort: its messages in, its cycles out. The live guard and `judge` both do."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from retortline.guard import derived_phases
from retortline.guard.derived_phases import Curve
from retortline.guard.evidence import Evidence, cycle_in
from retortline.guard.runs import moment
from retortline.guard.setup import Setup
from retortline.guard.stretches import Stretch, without_flickers
from retortline.guard.timeline import Reading, Timeline
from retortline.messages.inbound import Phase


@dataclass(frozen=True, kw_only=True)
class Watch:
    timeline: Timeline = field(default_factory=Timeline)
    curve: Curve | None = None
    """Only where the phases are derived."""

    @property
    def phase(self) -> Phase | None:
        """The last that is known."""
        return next((each.phase for each in self.timeline.stretches[::-1] if each.phase), None)

    def with_timeline(self, timeline: Timeline) -> "Watch":
        return replace(self, timeline=timeline)

    def in_parts(
        self, rows: Sequence[Reading], message: str, aim_c: float, setup: Setup
    ) -> tuple["Watch", list[Sequence[Reading] | Stretch]]:
        """These readings, with the phases that they show between them, each to be heard in turn."""
        if not setup.derived:
            return self, [rows]
        curve, changes = derived_phases.followed(self.curve or Curve(), rows, aim_c, setup)
        parts: list[Sequence[Reading] | Stretch] = []
        done = 0
        for after, at, phase, unseen in changes:
            parts += [rows[done:after], _derived(phase, moment(at), message, unseen)]
            done = after
        return replace(self, curve=curve), [part for part in (*parts, rows[done:]) if part]

    def heeds(self, derived: Stretch) -> Stretch | None:
        """What a person has reported of such a retort goes first."""
        phase, heard = self.phase, self.timeline.last_heard
        if phase == "down" or (derived.phase == "come_up" and phase in ("come_up", "plateau")):
            return None
        start = max(derived.start, heard or derived.start)
        return replace(derived, start=start, seen_until=start)

    def at_the_door(
        self, at: datetime, message: str, coming_out: bool, setup: Setup
    ) -> tuple["Watch", Stretch | None]:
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
            steady = tuple(without_flickers(timeline.stretches))
            timeline = replace(timeline, stretches=steady).between_cycles(setup)
        return replace(self, timeline=timeline), [*found, *filter(None, [cycle])]


def _derived(phase: Phase, at: datetime, message: str, unseen: bool = False) -> Stretch:
    return Stretch(
        phase=phase,
        start=at,
        seen_until=at,
        first_message=message,
        last_message=message,
        resumed=unseen,
    )
