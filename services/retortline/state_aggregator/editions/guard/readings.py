"""Adding temperature readings to a cycle's evidence, and deciding which to believe."""

from collections.abc import Iterable
from datetime import datetime
from types import SimpleNamespace
from typing import cast

from retortline.messages.base import minutes, minutes_between
from retortline.messages.events import Flaw, Row
from retortline.plant.guard_limits import GuardLimits
from retortline.state_aggregator.editions.guard.evidence import Evidence, Lapse, Sample
from retortline.state_aggregator.editions.guard.lethality import f0_between

ROUNDING = 1e-4
"""A 32-bit float holds 121.1 as 121.099998, so no comparison is finer than this."""
HOTTEST_FILL_C = 100
"""Cans may be sealed hotter than the idle retort, but not above boiling."""
PROBES_AGREE_WITHIN_C = 1.0
POWER_ON_C, POWER_ON_JUMP_C = 85.0, 15
"""A common sensor reads exactly 85 after a reset."""
INITIAL_WITHIN = minutes(5)
"""After this long under steam, a core is no longer at its initial temperature."""
INTERVALS_KEPT = 9
SAMPLE_EVERY = minutes(1)
SAMPLE_LIMIT = 1500


class _Reader:
    """Works on a copy that may be changed in place, since a cycle has thousands of readings."""

    def __init__(self, cycle: Evidence, limits: GuardLimits) -> None:
        self.copy = SimpleNamespace(**cycle.__dict__)
        self.cycle = cast(Evidence, self.copy)
        self.limits = limits
        self.least_c = (cycle.temperature_c or 0) - limits.allowed_below_c - ROUNDING

    def take(self, at: datetime, row: Row) -> None:
        cycle, copy = self.cycle, self.copy
        if row.retort_c is not None:
            copy.hottest_c = max(row.retort_c, cycle.hottest_c or row.retort_c)
        elif row.flaws & Flaw.RETORT_PROBE:
            copy.retort_probe_failed = True
        core_c = self._believed_core(row)
        up, off = cycle.temperature_up, cycle.steam_off
        on_plateau = up is not None and up <= at and (off is None or at < off)
        if on_plateau:
            self._on_plateau(at, row, core_c)
        if core_c is not None:
            self._count_core(Sample(at=at, retort_c=row.retort_c or core_c, core_c=core_c))
        if row.retort_c is not None:
            self._keep(at, row.retort_c, core_c, on_plateau)

    def _believed_core(self, row: Row) -> float | None:
        cycle, copy, core_c = self.cycle, self.copy, row.core_c
        if core_c is None and not row.flaws & Flaw.CORE_PROBE:
            return None
        copy.f0_minutes = cycle.f0_minutes or 0
        if cycle.core_probe == "disbelieved":
            return None
        aim_c = cycle.set_c or cycle.temperature_c or 0
        before_c = cycle.last_core.core_c if cycle.last_core else None
        ceiling_c = max(HOTTEST_FILL_C, cycle.hottest_c or 0)
        if row.retort_c is None and cycle.temperature_up:
            ceiling_c = max(ceiling_c, aim_c)
        if core_c is None or (
            core_c == POWER_ON_C and abs(core_c - (before_c or 0)) > POWER_ON_JUMP_C
        ):
            copy.core_probe = "faulted"
        elif core_c > ceiling_c + PROBES_AGREE_WITHIN_C:
            # Stuck near the process temperature, it would look right once the retort got there.
            could_pass = core_c <= aim_c + 2 * self.limits.allowed_above_c + PROBES_AGREE_WITHIN_C
            copy.core_probe = "disbelieved" if could_pass else "faulted"
        else:
            return min(core_c, ceiling_c)
        return None

    def _count_core(self, sample: Sample) -> None:
        cycle, copy = self.cycle, self.copy
        if cycle.last_core and sample.at <= cycle.last_core.at:
            return
        if cycle.initial_c is None and sample.at - cycle.steam_on <= INITIAL_WITHIN:
            in_come_up = cycle.temperature_up is None or sample.at < cycle.temperature_up
            if in_come_up and cycle.come_up_seen:
                copy.initial_c, copy.initial_from = sample.core_c, "probe"
        copy.f0_minutes += f0_between(cycle.last_core, sample, cycle)
        copy.last_core = sample

    def _on_plateau(self, at: datetime, row: Row, core_c: float | None) -> None:
        cycle, copy, retort_c = self.cycle, self.copy, row.retort_c
        assert cycle.temperature_up
        if retort_c is not None:
            copy.lowest_c = retort_c if cycle.lowest_c is None else min(retort_c, cycle.lowest_c)
            copy.highest_c = max(retort_c, cycle.highest_c or retort_c)
        if row.flaws & Flaw.UNREADABLE or (retort_c is not None and retort_c < self.least_c):
            if minutes_between(cycle.temperature_up, at) < self.limits.allowed_short_minutes:
                copy.settled_at = max(at, cycle.settled_at or at)
            elif cycle.lapse is None or at < cycle.lapse.at:
                good_until = min(at, cycle.last_reading_at or cycle.temperature_up)
                copy.lapse = Lapse(at=at, retort_c=retort_c, good_until=good_until)
        elif retort_c is not None or (core_c or -1) >= self.least_c:
            # With the retort's own probe dead, a core that stays this hot shows that it is too.
            self._count_good(at)

    def _count_good(self, at: datetime) -> None:
        cycle, copy = self.cycle, self.copy
        assert cycle.temperature_up
        gap = minutes_between(cycle.last_reading_at or cycle.temperature_up, at)
        if gap < 0:
            return
        if cycle.last_reading_at and gap and len(cycle.plateau_intervals) < INTERVALS_KEPT:
            copy.plateau_intervals = (*cycle.plateau_intervals, round(gap, 4))
        copy.longest_gap_minutes = max(gap, cycle.longest_gap_minutes)
        copy.last_reading_at = at
        copy.plateau_seen_at = max(at, cycle.plateau_seen_at or at)

    def _keep(self, at: datetime, retort_c: float, core_c: float | None, on_plateau: bool) -> None:
        samples = self.cycle.samples
        if samples and at <= samples[-1].at:
            return
        if samples and at - samples[-1].at < SAMPLE_EVERY:
            up = self.cycle.temperature_up
            if not on_plateau or (up and samples[-1].at >= up and retort_c >= samples[-1].retort_c):
                return
            if len(samples) > 1 and at - samples[-2].at < 2 * SAMPLE_EVERY:
                samples = samples[:-1]
        if len(samples) < SAMPLE_LIMIT:
            self.copy.samples = (*samples, Sample(at=at, retort_c=retort_c, core_c=core_c))


def shown_by(
    cycle: Evidence, readings: Iterable[tuple[datetime, Row]], limits: GuardLimits
) -> dict[str, object]:
    """The cycle's fields as they stand after these readings."""
    reader = _Reader(cycle, limits)
    for at, row in readings:
        if at >= cycle.steam_on:
            reader.take(at, row)
    return vars(reader.copy)
