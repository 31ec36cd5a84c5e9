"""Shifts, hall hours and breaks, each by the day in the plant's own time."""

from collections.abc import Collection, Iterable, Iterator
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field

from retortline.inputs.fields import Frozen, Name
from retortline.plant.quantities import Positive, TimeOfDay

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_SPANISH_DAYS = ("lun", "mar", "mié", "jue", "vie", "sáb", "dom")
YEAR = timedelta(days=366)
"""Nothing is looked for further ahead than this."""


class Interval(NamedTuple):
    start: datetime
    end: datetime


def _day(given: Any) -> str:
    word = str(given).strip().casefold()
    for number, names in enumerate(zip(DAYS, _SPANISH_DAYS, strict=True), 1):
        if word == str(number) or word.startswith(names):
            return names[0]
    raise ValueError(f"should be one of {', '.join(DAYS)}")


def _date(given: Any) -> Any:
    if not isinstance(given, str | date):
        raise ValueError('should be a date, such as "2027-03-19"')
    return given.strip() if isinstance(given, str) else given


Holiday = Annotated[date, BeforeValidator(_date)]


class Hours(Frozen):
    """If they end no later than they start, they end on the next day."""

    start: TimeOfDay
    end: TimeOfDay
    days: Annotated[tuple[Annotated[str, BeforeValidator(_day)], ...], Field(min_length=1)] = DAYS
    """Those on which they start."""


class Shift(Hours):
    lines: tuple[Name, ...] = ()
    """None is all."""


class Break(Frozen):
    """Nobody starts a retort in it."""

    start: TimeOfDay
    minutes: Annotated[Positive, Field(le=720)]


def daily(
    hours: Iterable[Hours],
    holidays: Collection[date],
    zone: tzinfo,
    first: datetime,
    last: datetime,
) -> Iterator[Interval]:
    """In order of their starts, from the day before `first` to the day of `last`."""
    listed = sorted(hours, key=lambda each: each.start)
    day, last_day = first.astimezone(zone).date() - timedelta(days=1), last.astimezone(zone).date()
    while listed and day <= last_day:
        for each in listed:
            if DAYS[day.weekday()] in each.days and day not in holidays:
                ends_on = day + timedelta(days=each.end <= each.start)
                yield Interval(
                    datetime.combine(day, each.start, zone).astimezone(UTC),
                    datetime.combine(ends_on, each.end, zone).astimezone(UTC),
                )
        day += timedelta(days=1)


def gaps(spans: Iterable[Interval], first: datetime, last: datetime) -> Iterator[Interval]:
    """The times from `first` on that no span covers, and that begin by `last`.

    `spans` come in order of their starts. A gap that none of them ends lasts for a year.
    """
    since = first
    for start, end in spans:
        if since > last:
            return
        if start > since:
            yield Interval(since, start)
        since = max(since, end)
    if since <= last:
        yield Interval(since, last + YEAR)
