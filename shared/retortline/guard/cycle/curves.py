"""About one temperature a minute: the retort's for its chart, and the core's for its F0."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from retortline.guard.cycle.runs import moment

SLOT_SECONDS = 59.5
POINT_LIMIT = 1500


@dataclass(frozen=True, kw_only=True, slots=True)
class CurvePoint:
    at: datetime
    retort_c: float
    core_c: float | None = None


class CorePoint(NamedTuple):
    """A minute of all the core probes, or of the pressure."""

    since: datetime
    at: datetime
    """Of its coldest reading."""
    low_c: float | None
    """None if a probe failed in it: that one may have been the coldest."""
    high_c: float | None


def with_samples(
    samples: tuple[CurvePoint, ...],
    readings: Sequence[tuple[float, float, float | None]],
    hot_c: float,
) -> tuple[CurvePoint, ...]:
    """Under steam each minute's lowest is kept, so that no dip goes missing from the chart."""
    if not readings or len(samples) >= POINT_LIMIT:
        return samples
    kept = [(each.at.timestamp(), each.retort_c, each.core_c) for each in samples[-1:]]
    slot = kept[0][0] // 60 if kept else -1
    for reading in readings:
        minute = reading[0] // 60
        if minute > slot:
            kept.append(reading)
            slot = minute
        elif minute == slot and reading[1] < kept[-1][1] >= hot_c:
            kept[-1] = reading
    new = (CurvePoint(at=moment(at), retort_c=degrees, core_c=core) for at, degrees, core in kept)
    return (*samples[:-1], *new)


def with_cores(
    points: tuple[CorePoint, ...], readings: Sequence[tuple[float, float | None]]
) -> tuple[CorePoint, ...]:
    """A reading of None is a probe's fault."""
    if not readings or len(points) >= POINT_LIMIT:
        return points
    kept = max(0, bisect_right(points, moment(min(at for at, _ in readings)), key=_since) - 1)
    starts = [point.since.timestamp() for point in points[kept:]]
    slots = [(point.at.timestamp(), point.low_c, point.high_c) for point in points[kept:]]
    for at, degrees in readings:
        index = len(starts) - 1 if starts and at >= starts[-1] else bisect_right(starts, at) - 1
        if index < 0 or at - starts[index] >= SLOT_SECONDS:
            starts.insert(index + 1, at)
            slots.insert(index + 1, (at, degrees, degrees))
            continue
        low_at, low_c, high_c = slots[index]
        if degrees is None or low_c is None or high_c is None:
            slots[index] = (low_at, None, None)
        elif degrees < low_c:
            slots[index] = (at, degrees, high_c)
        elif degrees > high_c:
            slots[index] = (low_at, low_c, degrees)
    new = (
        CorePoint(moment(since), moment(at), low_c, high_c)
        for since, (at, low_c, high_c) in zip(starts, slots, strict=True)
    )
    return (*points[:kept], *new)


def _since(point: CorePoint) -> datetime:
    return point.since
