"""The cans' core temperature and F0, estimated from the retort's and a heat penetration test.

A test gives f_h, the minutes in which the core's shortfall below the retort falls to a tenth, and
j_h, the lag before it does so. The can is modelled as a chain of lags: the slowest is f_h, and the
faster ones, spaced as in a conducting solid, are scaled to give j_h. Such a chain follows any
retort curve, dips included. No verdict depends on it, and each of its guesses errs low.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, lru_cache
from operator import mul
from typing import NamedTuple

from retortline.guard.cycle.curves import CurvePoint
from retortline.guard.cycle.lethality import f0_of_ramp
from retortline.messages.base import minutes_between
from retortline.plant.products import ApprovedProduct

FAST_LAGS = (1 / 4, 1 / 9, 1 / 16, 1 / 25)
LONGEST_STEP_MINUTES = 1
ASSUMED_INITIAL_C = 0
"""For cans whose temperature nobody gave: as cold as they can be without ice."""
COME_UP_SHARE = 0.42
"""Ball's j_h is measured as if the retort had been at temperature for this much of its come-up."""
CREDITED_SHARE = 0.82
"""A j_h depends on the come-up of its test, which is not known. Against a conducting can that put
the F0 up to 20% too high."""
SAME_CORE_C = 0.05
LONGEST_GAP_MINUTES = 11
LONGEST_ADVICE_MINUTES = 600


class Heating(NamedTuple):
    """f_h and j_h."""

    rate_minutes: float
    lag: float

    @classmethod
    def of(cls, product: ApprovedProduct) -> "Heating | None":
        rate, lag = product.heating_rate_minutes, product.heating_lag
        return cls(rate, lag) if rate and lag else None


class Course(NamedTuple):
    """What a cycle's samples do not tell."""

    steam_on: datetime
    temperature_up: datetime
    steam_off: datetime | None
    initial_c: float | None


class Goal(NamedTuple):
    """What is to be restored by steam off. A hotter core gains more while it cools."""

    f0_minutes: float
    core_c: float = 0


@dataclass(frozen=True, kw_only=True)
class Core:
    """The estimate for one product, as of one moment."""

    at: datetime
    retort_c: float
    lagged_c: tuple[float, ...]
    core_c: float
    f0_minutes: float = 0
    goal: Goal | None = None
    """It is set at the first dip."""

    def aiming_at(self, goal: Goal | None) -> "Core":
        return replace(self, goal=goal)


@cache
def _modes(heating: Heating) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Each lag's time constant in minutes, and its weight in the core's temperature."""
    slowest = heating.rate_minutes / math.log(10)
    if heating.lag <= 1.001:
        return (slowest,), (1,)  # A lag below 1 would start the core ahead, so 1 is the safer.
    low, high = 0.0, 1 / FAST_LAGS[0]
    for _ in range(50):
        scale = (low + high) / 2
        lag = 1 / math.prod(1 - scale * share for share in FAST_LAGS)
        low, high = (scale, high) if lag < heating.lag else (low, scale)
    lags = (slowest, *(slowest * low * share for share in FAST_LAGS))
    return lags, tuple(math.prod(a / (a - b) for b in lags if b != a) for a in lags)


@lru_cache(maxsize=4096)
def _decays(heating: Heating, span_minutes: float) -> list[float]:
    return [math.exp(-span_minutes / lag) for lag in _modes(heating)[0]]


class _Can:
    def __init__(self, heating: Heating, lagged_c: Sequence[float], f0_minutes: float = 0) -> None:
        self.heating, self.weights = heating, _modes(heating)[1]
        self.lagged_c, self.f0_minutes = lagged_c, f0_minutes
        self.core_c: float = sum(map(mul, self.weights, lagged_c))

    def hold(self, retort_c: float, span_minutes: float) -> None:
        steps = math.ceil(min(span_minutes, LONGEST_ADVICE_MINUTES) / LONGEST_STEP_MINUTES)
        decays = _decays(self.heating, round(span_minutes / steps, 6)) if steps > 0 else []
        for _ in range(steps):
            pairs = zip(self.lagged_c, decays, strict=True)
            self.lagged_c = [retort_c + (before - retort_c) * decay for before, decay in pairs]
            before_c, self.core_c = self.core_c, sum(map(mul, self.weights, self.lagged_c))
            self.f0_minutes += CREDITED_SHARE * f0_of_ramp(
                span_minutes / steps, before_c, self.core_c
            )

    def core(self, at: datetime, retort_c: float, goal: Goal | None = None) -> Core:
        return Core(
            at=at,
            retort_c=retort_c,
            lagged_c=tuple(self.lagged_c),
            core_c=self.core_c,
            f0_minutes=self.f0_minutes,
            goal=goal,
        )


def at_temperature_up(
    heating: Heating, course: Course, samples: Sequence[CurvePoint]
) -> Core | None:
    """The come-up counts once: by Ball's share or by its readings, whichever gives less."""
    up = course.temperature_up
    first = next((sample for sample in samples if sample.at >= up), None)
    if first is None:
        return None
    initial_c = ASSUMED_INITIAL_C if course.initial_c is None else course.initial_c
    by_ball, as_read = (_Can(heating, [initial_c] * len(_modes(heating)[0])) for _ in range(2))
    by_ball.hold(first.retort_c, COME_UP_SHARE * minutes_between(course.steam_on, up))
    curve = [(s.at, s.retort_c) for s in samples if course.steam_on <= s.at < up]
    at, retort_c = course.steam_on, min([initial_c, *(degrees for _, degrees in curve[:1])])
    for then, then_c in (*curve, (up, first.retort_c)):
        as_read.hold((retort_c + then_c) / 2, minutes_between(at, then))
        at, retort_c = then, then_c
    return min(by_ball, as_read, key=lambda can: can.lagged_c[0]).core(up, first.retort_c)


def _advancing(
    can: _Can, core: Core, course: Course, samples: Sequence[CurvePoint]
) -> Iterator[CurvePoint]:
    """Between two samples the lower counts, but for the time until the steam went off."""
    at, retort_c, off = core.at, core.retort_c, course.steam_off
    for sample in samples:
        if (span := minutes_between(at, sample.at)) <= 0:
            continue
        lower_c = min(retort_c, sample.retort_c)
        if span > LONGEST_GAP_MINUTES:
            can.hold(min(lower_c, can.core_c, ASSUMED_INITIAL_C), span)
        elif off and at < off < sample.at:
            can.hold(retort_c, minutes_between(at, off))
            can.hold(lower_c, minutes_between(off, sample.at))
        else:
            can.hold(lower_c, span)
        at, retort_c = sample.at, sample.retort_c
        yield sample


def advanced(core: Core, heating: Heating, course: Course, samples: Sequence[CurvePoint]) -> Core:
    can = _Can(heating, core.lagged_c, core.f0_minutes)
    taken = list(_advancing(can, core, course, samples))
    return can.core(taken[-1].at, taken[-1].retort_c, core.goal) if taken else core


def curve_of(
    heating: Heating, course: Course, samples: Sequence[CurvePoint]
) -> Iterator[tuple[datetime, float]]:
    """The core at each sample from temperature up on."""
    if core := at_temperature_up(heating, course, samples):
        can = _Can(heating, core.lagged_c)
        yield core.at, core.core_c
        yield from ((sample.at, can.core_c) for sample in _advancing(can, core, course, samples))


def goal_after(core: Core, heating: Heating, retort_c: float, span_minutes: float) -> Goal:
    can = _Can(heating, core.lagged_c, core.f0_minutes)
    can.hold(retort_c, span_minutes)
    return Goal(can.f0_minutes, can.core_c)


def minutes_to_goal(core: Core, heating: Heating, retort_c: float) -> int | None:
    """At this temperature, with nothing counted for the cooling. None if it is out of reach."""
    can = _Can(heating, core.lagged_c, core.f0_minutes)
    goal = core.goal or Goal(0)
    for held in range(LONGEST_ADVICE_MINUTES):
        if can.f0_minutes >= goal.f0_minutes and can.core_c >= goal.core_c - SAME_CORE_C:
            return held
        can.hold(retort_c, 1)
    return None
