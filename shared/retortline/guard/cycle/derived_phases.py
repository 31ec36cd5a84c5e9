"""The phases of a retort that logs only its temperature.

They only say where a cycle begins and ends, and what to show meanwhile. Its plateau is proven
from the readings themselves.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, nextafter
from typing import Literal, NamedTuple

from retortline.guard.cycle.measurements import Points
from retortline.guard.cycle.runs import BRIEFEST_PLATEAU_SECONDS
from retortline.guard.cycle.setup import Setup
from retortline.messages.inbound import Phase

RISE_C = 10
DRIFT_C_A_SECOND = 0.5 / 60
"""A hot shell warms an open retort again, but no faster than this. Steam is faster."""
PLAIN_C = 70
"""Below this a retort may be merely warm, however it got there."""
COLD_C = 45
FALL_C, STEP_C = 8, 2
REST_SECONDS = 15 * 60
"""Heating may go in steps, with rests between them. A longer one has ended it."""
REST_AT_THE_DOOR_SECONDS = 3 * 60
SILENCE_SECONDS = 60 * 60


class Change(NamedTuple):
    cut: float
    """The readings of earlier times come before it."""
    at: float
    phase: Phase
    unseen: bool = False
    """The retort was hot when it was first read."""


@dataclass(slots=True, kw_only=True)
class Curve:
    """Where the temperature has got to. The functions below change only copies of it."""

    stage: Literal["open", "come_up", "plateau", "cooling"] = "open"
    read_at: float = 0
    last_c: float = 0
    base_c: float = 0
    """What a rise is measured from."""
    rose_at: float | None = None
    top_c: float = 0
    mark_c: float = 0
    marked_at: float = 0
    """When it last moved a step from `mark_c`."""
    hot_since: float | None = None


def _settle(curve: Curve) -> None:
    curve.base_c = curve.top_c = curve.last_c
    curve.rose_at = curve.hot_since = None


def _next_phase(curve: Curve, aim_c: float, hot_c: float, before_c: float) -> Phase | None:
    at, degrees, stage = curve.read_at, curve.last_c, curve.stage
    if stage == "plateau":
        return "cooling" if degrees < aim_c - FALL_C else None
    if stage != "open" and degrees >= aim_c:
        curve.hot_since = curve.hot_since or at
        return "plateau" if at - curve.hot_since >= BRIEFEST_PLATEAU_SECONDS else None
    curve.hot_since = None
    rests = at - curve.marked_at > REST_SECONDS and degrees < hot_c
    has_fallen = degrees < curve.top_c - FALL_C
    if stage == "come_up":
        if has_fallen and curve.top_c >= hot_c:
            return "cooling"
        return "idle" if has_fallen or rests else None
    if stage == "cooling" and (rests or degrees < min(COLD_C, hot_c - RISE_C)):
        return "done"
    if rests or has_fallen:
        _settle(curve)
    elif degrees >= curve.base_c + RISE_C and curve.base_c < hot_c:
        curve.rose_at = curve.rose_at or at
        if degrees >= min(PLAIN_C, hot_c):
            return "come_up"
    else:
        curve.rose_at = None
    return "come_up" if stage == "open" and before_c < hot_c <= degrees else None


def _changes(curve: Curve, read: Points, aim_c: float, hot_c: float) -> Iterator[Change]:
    for at, degrees in read:
        silence = at - curve.read_at
        if silence <= 0:
            continue
        if curve.stage == "plateau" and degrees >= aim_c and silence <= SILENCE_SECONDS:
            curve.read_at, curve.last_c = at, degrees
            continue
        if silence > SILENCE_SECONDS and curve.stage != "open":
            yield Change(at, curve.read_at, "done")
        before_c, curve.read_at, curve.last_c = curve.last_c, at, degrees
        if silence > SILENCE_SECONDS:
            curve.stage, curve.mark_c, curve.marked_at, before_c = "open", degrees, at, 0
            _settle(curve)
        elif degrees > curve.top_c:
            curve.top_c = degrees
        if not -STEP_C < degrees - curve.mark_c < STEP_C:
            curve.mark_c, curve.marked_at = degrees, at
        curve.base_c = min(degrees, curve.base_c + DRIFT_C_A_SECOND * silence)
        if phase := _next_phase(curve, aim_c, hot_c, before_c):
            began = {"come_up": curve.rose_at, "plateau": curve.hot_since}.get(phase)
            unseen = phase == "come_up" and not before_c
            yield Change(nextafter(at, inf), began or at, phase, unseen)
            _enter(curve, phase)


def _enter(curve: Curve, phase: Phase) -> None:
    curve.stage = "open" if phase == "idle" or phase == "done" or phase == "down" else phase
    _settle(curve)


def followed(curve: Curve, read: Points, aim_c: float, setup: Setup) -> tuple[Curve, list[Change]]:
    """`aim_c` is the lowest reading that meets the load's process."""
    curve = replace(curve)
    return curve, list(_changes(curve, read, aim_c, setup.hot_c))


def at_the_door(curve: Curve, coming_out: bool, setup: Setup) -> tuple[Curve, Phase | None]:
    """A scan shows that the door is open, if the temperature allows of that."""
    curve, phase = replace(curve), None
    rests = curve.read_at - curve.marked_at >= REST_AT_THE_DOOR_SECONDS
    if curve.stage == "cooling" and coming_out:
        phase = "done"
    elif rests and curve.stage in ("open", "come_up") and curve.top_c < setup.hot_c:
        phase = "idle"
    if phase is None:
        return curve, None
    was_open = curve.stage == "open"
    _enter(curve, "idle")
    return curve, None if was_open else "done" if phase == "done" else "idle"
