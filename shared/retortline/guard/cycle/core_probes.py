"""What the core probes show: which readings to believe, the cans' initial temperature, and F0."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple, cast

from retortline.guard.cycle.curves import CorePoint
from retortline.guard.cycle.evidence import FAR, Evidence
from retortline.guard.cycle.lethality import f0_of_ramp, lethal_rate
from retortline.guard.cycle.plateau import Plateau
from retortline.guard.cycle.setup import BOILING_C
from retortline.messages.base import minutes, minutes_between

PROBES_AGREE_WITHIN_C = 1.0
POWER_ON_C, POWER_ON_JUMP_C = 85.0, 15
"""A common sensor reads exactly 85 after a reset."""
INITIAL_WITHIN = minutes(5)
"""After this long under steam, a core is no longer at its initial temperature."""
LONGEST_INTERVAL_MINUTES = 11
"""Ten, and a minute for a logger that is not quite punctual. A longer one earns nothing."""
NEARLY_STRAIGHT_MINUTES = 2
FROZEN_AFTER, FROZEN_WITHIN_C = minutes(5), 0.01

State = Literal["sound", "faulted", "disbelieved"]


class ProbeReading(NamedTuple):
    at: datetime
    core_c: float
    after_a_fault: bool = False


@dataclass(frozen=True)
class Measured:
    state: State
    f0_minutes: float
    initial_c: float | None
    """From the first minutes of the come-up."""
    coldest_c: float | None
    """Under steam. However late it was read, the cans began no warmer."""


def measured(cycle: Evidence, aim_c: float, plateau: Plateau | None) -> Measured | None:
    """None if no probe was read in the cycle."""
    key = ("core", aim_c, plateau and (plateau.start, plateau.end))
    if key not in cycle.worked_out:
        cycle.worked_out[key] = _measured(cycle, aim_c, plateau)
    return cast(Measured | None, cycle.worked_out[key])


def _measured(cycle: Evidence, aim_c: float, plateau: Plateau | None) -> Measured | None:
    read = [point for point in cycle.timeline.cores if cycle.steam_on <= point.at <= cycle.until]
    if not read:
        return None
    up = plateau.start if plateau else FAR
    off = (plateau and plateau.steam_off) or FAR
    state, points = _believed(cycle, read, aim_c, up)
    cooling = [point for point in points if point.at >= off]
    if cooling and cooling[-1].at - cooling[0].at >= FROZEN_AFTER:
        degrees = [point.core_c for point in cooling]
        if max(degrees) - min(degrees) < FROZEN_WITHIN_C:
            state, points = "disbelieved", []
    is_early = points and points[0].at < min(up, cycle.steam_on + INITIAL_WITHIN + minutes(1e-6))
    steady_until = min(off, plateau.lapse.at if plateau and plateau.lapse else FAR)
    return Measured(
        state,
        f0_of(_coldest(points, up, steady_until), up, off, steady_until),
        points[0].core_c if is_early and cycle.come_up_seen else None,
        min((point.core_c for point in points if point.at < off), default=None)
        if plateau or cycle.own[-1].phase == "come_up"
        else None,
    )


def _believed(
    cycle: Evidence, read: Sequence[CorePoint], aim_c: float, up: datetime
) -> tuple[State, list[ProbeReading]]:
    """Cans may be sealed hotter than the idle retort, but are never hotter than it has been."""
    state: State = "sound"
    points: list[ProbeReading] = []
    runs, hottest_c, faulted = list(reversed(cycle.readings)), float(BOILING_C), False
    for since, at, low_c, high_c in read:
        while runs and runs[-1].first <= since + minutes(0.99):
            hottest_c = max(hottest_c, runs.pop().high)
        ceiling_c = max(hottest_c, aim_c if at >= up else 0)
        before_c = points[-1].core_c if points else 0
        is_reset = POWER_ON_C in (low_c, high_c) and abs(POWER_ON_C - before_c) > POWER_ON_JUMP_C
        if low_c is None or high_c is None or is_reset:
            state, faulted = "faulted", True
        elif high_c > ceiling_c + PROBES_AGREE_WITHIN_C:
            # Stuck near the process temperature, it would look right once the retort got there.
            if high_c <= aim_c + 2 * cycle.setup.limits.allowed_above_c + PROBES_AGREE_WITHIN_C:
                return "disbelieved", points
            state, faulted = "faulted", True
        else:
            points.append(ProbeReading(at, min(low_c, ceiling_c), faulted))
            faulted = False
    return state, points


def _coldest(
    points: list[ProbeReading], up: datetime, steady_until: datetime
) -> list[ProbeReading]:
    """No core falls on a steady plateau, so readings that do are of several probes in turn.

    The coldest was then never warmer than any later reading, and is known only until its last.
    """
    steady = [point for point in points if point.at < steady_until]
    highest = accumulate((p.core_c if p.at >= up else 0 for p in steady), max)
    falls = [
        index
        for index, (point, before_c) in enumerate(zip(steady, highest, strict=True))
        if point.core_c < before_c - PROBES_AGREE_WITHIN_C
    ]
    if not falls:
        return points
    known = steady[: falls[-1] + 1]
    lows = list(accumulate((point.core_c for point in reversed(known)), min))
    return [point for point, low in zip(known, lows[::-1], strict=True) if point.core_c == low]


def f0_of(
    points: Sequence[ProbeReading], up: datetime, off: datetime, steady_until: datetime
) -> float:
    """The least that the core can have been given between these readings."""
    return sum(_shares(points, up, off, steady_until))


def _shares(
    points: Sequence[ProbeReading], up: datetime, off: datetime, steady_until: datetime
) -> Iterator[float]:
    """On a steady plateau a core rises ever more slowly, so it stays above the straight line
    between two readings, and it cannot fall until the steam is off. Elsewhere the cooler counts.
    """
    for earlier, later in pairwise(points):
        span = minutes_between(earlier.at, later.at)
        if later.after_a_fault or not 0 < span <= LONGEST_INTERVAL_MINUTES:
            continue
        cooler = lethal_rate(min(earlier.core_c, later.core_c))
        if earlier.at < up or (steady_until < off and steady_until < later.at):
            yield span * cooler
        elif span <= NEARLY_STRAIGHT_MINUTES or (later.at <= off and later.core_c > earlier.core_c):
            yield f0_of_ramp(span, earlier.core_c, later.core_c)
        else:
            under_steam = max(0, minutes_between(earlier.at, off)) if later.at > off else 0
            yield under_steam * lethal_rate(earlier.core_c) + (span - under_steam) * cooler
