"""The cans' core temperature and F0, estimated from the retort's and a heat penetration test.

A test gives f_h, the minutes in which the core's shortfall below the retort falls to a tenth, and
j_h, the lag before it does so. The can is modelled as a chain of lags: the slowest is f_h, and the
faster ones, spaced as in a conducting solid, are scaled to give j_h. Such a chain follows any
retort curve, dips included. No verdict depends on it.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from typing import NamedTuple

from retortline.messages.base import minutes_between
from retortline.state_aggregator.editions.guard.lethality import f0_of_ramp
from retortline.state_aggregator.editions.value import Value

FAST_LAGS = (1 / 4, 1 / 9, 1 / 16, 1 / 25)
LONGEST_STEP_MINUTES = 0.5
ASSUMED_INITIAL_C = 20
LONGEST_ADVICE_MINUTES = 600

Modes = tuple[tuple[float, float], ...]
"""Each lag's time constant in minutes, and its weight in the core's temperature."""


class Heating(NamedTuple):
    """f_h and j_h."""

    rate_minutes: float
    lag: float


@cache
def _modes(heating: Heating) -> Modes:
    slowest = heating.rate_minutes / math.log(10)
    if heating.lag <= 1.001:
        return ((slowest, 1),)  # A lag below 1 would start the core ahead, so 1 is the safer.
    low, high = 0.0, 1 / FAST_LAGS[0]
    for _ in range(50):
        scale = (low + high) / 2
        lag = 1 / math.prod(1 - scale * share for share in FAST_LAGS)
        low, high = (scale, high) if lag < heating.lag else (low, scale)
    lags = [slowest, *(slowest * low * share for share in FAST_LAGS)]
    return tuple((a, math.prod(a / (a - b) for b in lags if b != a)) for a in lags)


class Core(Value):
    """The estimate for one product, as of one reading."""

    at: datetime
    retort_c: float
    lagged_c: tuple[float, ...]
    core_c: float
    f0_minutes: float = 0
    goal_minutes: float | None = None
    """The F0 to restore. It is set at the first dip."""


def at_steam_on(heating: Heating, steam_on: datetime, initial_c: float | None) -> Core:
    initial_c = ASSUMED_INITIAL_C if initial_c is None else initial_c
    lagged = (initial_c,) * len(_modes(heating))
    return Core(at=steam_on, retort_c=initial_c, lagged_c=lagged, core_c=initial_c)


def _ramp(
    modes: Modes, lagged: Sequence[float], span: float, first_c: float, last_c: float
) -> list[float]:
    """Exact, for a retort that goes straight from one temperature to the other."""
    slope = (last_c - first_c) / span
    return [
        last_c - slope * lag + (before - first_c + slope * lag) * math.exp(-span / lag)
        for (lag, _), before in zip(modes, lagged, strict=True)
    ]


def _core_c(modes: Modes, lagged: Sequence[float]) -> float:
    return sum(weight * each for (_, weight), each in zip(modes, lagged, strict=True))


def advanced(core: Core, heating: Heating, curve: Sequence[tuple[datetime, float]]) -> Core:
    modes, lagged = _modes(heating), list(core.lagged_c)
    at, retort_c, core_c, f0 = core.at, core.retort_c, core.core_c, core.f0_minutes
    for then, then_c in curve:
        if (span := minutes_between(at, then)) < 0:
            continue
        steps = math.ceil(min(span, LONGEST_ADVICE_MINUTES) / LONGEST_STEP_MINUTES)
        for step in range(steps):
            next_c = retort_c + (then_c - retort_c) / (steps - step)
            lagged = _ramp(modes, lagged, span / steps, retort_c, next_c)
            before_c, core_c, retort_c = core_c, _core_c(modes, lagged), next_c
            f0 += f0_of_ramp(span / steps, before_c, core_c)
        at, retort_c = then, then_c
    return core.but(at=at, retort_c=retort_c, lagged_c=tuple(lagged), core_c=core_c, f0_minutes=f0)


def _holding(core: Core, heating: Heating, retort_c: float) -> Iterator[tuple[float, float]]:
    """Minutes from now, and the F0 by then, if the retort stays at this temperature."""
    modes, lagged, core_c, f0 = _modes(heating), list(core.lagged_c), core.core_c, core.f0_minutes
    for step in range(round(LONGEST_ADVICE_MINUTES / LONGEST_STEP_MINUTES)):
        yield step * LONGEST_STEP_MINUTES, f0
        lagged = _ramp(modes, lagged, LONGEST_STEP_MINUTES, retort_c, retort_c)
        before_c, core_c = core_c, _core_c(modes, lagged)
        f0 += f0_of_ramp(LONGEST_STEP_MINUTES, before_c, core_c)


def f0_after(core: Core, heating: Heating, retort_c: float, span_minutes: float) -> float:
    holding = _holding(core, heating, retort_c)
    return next((f0 for held, f0 in holding if held >= span_minutes), core.f0_minutes)


def minutes_to_goal(core: Core, heating: Heating, retort_c: float) -> float | None:
    """At this temperature, with nothing counted for the cooling. None if it is out of reach."""
    holding = _holding(core, heating, retort_c)
    return next((held for held, f0 in holding if f0 >= (core.goal_minutes or 0)), None)
