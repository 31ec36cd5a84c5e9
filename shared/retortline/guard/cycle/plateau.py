"""How long a plateau is shown to have held at a temperature, and what ended it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median_low
from typing import Literal, NamedTuple, cast

from retortline.guard.cycle.evidence import FAR, Evidence
from retortline.guard.cycle.periods import INTERVALS_FOR_A_HABIT, INTERVALS_IN_A_GAP, Period
from retortline.guard.cycle.runs import ReadingRun, intervals, within
from retortline.guard.cycle.setup import COOLER_BY_C, LEAST_GAP_MINUTES, ROUNDING, least_c
from retortline.guard.cycle.timeline import Trace
from retortline.messages.base import minutes, minutes_between

MOST_GAP_MINUTES = 15
INTERVALS_FOR_THE_USUAL = 9
CAUSES: tuple[Trace, ...] = ("retort_c", "reference_c", "set_c", "unreadable")

Ending = Literal["cooling", "assumed", "last_sign"]


class Lapse(NamedTuple):
    """The first thing on a plateau that does not meet the process."""

    at: datetime
    cause: Trace
    degrees: float


@dataclass(frozen=True, kw_only=True)
class Plateau:
    start: datetime
    end: datetime
    minutes: float
    steam_off: datetime | None
    """None while it may still go on."""
    ending: Ending
    lapse: Lapse | None
    readings: Sequence[ReadingRun]
    """Those that meet the process, from its start until its lapse or its end."""
    lowest_c: float | None
    highest_c: float | None
    """Both until the steam went off, and so a lapse is among them."""
    longest_gap_minutes: float
    allowed_gap_minutes: float
    messages: tuple[str, ...]


def plateau_of(cycle: Evidence, temperature_c: float, cooling_minutes: float) -> Plateau | None:
    key = ("plateau", temperature_c, cooling_minutes)
    if key not in cycle.worked_out:
        least = least_c(temperature_c, cycle.setup.limits)
        if cycle.setup.derived:
            cycle.worked_out[key] = _derived(cycle, least)
        else:
            cycle.worked_out[key] = _reported(cycle, least, cooling_minutes)
    return cast(Plateau | None, cycle.worked_out[key])


def _lapses(
    cycle: Evidence, least: float, start: datetime, end: datetime
) -> Iterator[tuple[Lapse, datetime]]:
    """Each with its last moment."""
    for cause in CAUSES:
        for run in within(cycle.timeline.runs(cause), start, end):
            if run.low < least:
                yield Lapse(max(start, run.first), cause, run.low), run.last


def _allowed_gap_minutes(cycle: Evidence, start: datetime, readings: Sequence[ReadingRun]) -> float:
    """A logger may read less often on the plateau than before it, if it does so from the start."""
    if stated := cycle.setup.limits.reading_gap_minutes:
        return stated
    count = INTERVALS_FOR_THE_USUAL
    earlier = [run for run in cycle.timeline.readings if run.first < start][-count - 1 :]
    before, on_it = intervals(earlier, count)[-count:], intervals(readings[: count + 1], count)
    usual = median_low(before) if before else 0
    if len(on_it) >= INTERVALS_FOR_A_HABIT:
        usual = max(usual, median_low(on_it[:count]))
    return max(LEAST_GAP_MINUTES, min(INTERVALS_IN_A_GAP * usual, MOST_GAP_MINUTES))


def longest_gap_minutes(readings: Sequence[ReadingRun], start: datetime, end: datetime) -> float:
    """Within a run only the mean is known. None there is long enough to matter."""
    longest, seen = 0.0, start
    for run in readings:
        usual = minutes_between(run.first, run.last) / max(1, run.readings - 1)
        longest, seen = max(longest, usual, minutes_between(seen, run.first)), max(seen, run.last)
    return max(longest, minutes_between(seen, end))


def _messages(*parts: Period | ReadingRun) -> tuple[str, ...]:
    names = (name for part in parts for name in (part.first_message, part.last_message))
    return tuple(dict.fromkeys(names))


def _unbroken(signs: Sequence[Period], readings: Sequence[ReadingRun]) -> Sequence[Period]:
    """Up to the first unknown period that no reading covers, or that nothing has followed."""
    for index, (period, following) in enumerate(pairwise((*signs, None))):
        if period and period.phase is None:
            until = following.start + timedelta(microseconds=1) if following else None
            if not (until and within(readings, period.start, until)):
                return signs[:index]
    return signs


def _reported(cycle: Evidence, least: float, cooling_minutes: float) -> Plateau | None:
    """It counts only between signs of it, and only until its first lapse."""
    if not cycle.plateau:
        return None
    up, after = cycle.plateau[0], cycle.after_plateau
    stop, slack = after.start if after else cycle.until, cycle.setup.limits.allowed_short_minutes
    start, lapse = up.start, None
    for each, last in sorted(_lapses(cycle, least, up.start, stop)):
        # The report and the readings are polled apart, so its first seconds may read cold.
        if each.cause in ("set_c", "reference_c") or minutes_between(up.start, last) >= slack:
            lapse = each
            break
        start = max(start, last)
    limit = lapse.at if lapse else stop
    stand_ins = [
        run for run in cycle.timeline.runs("stand_in_c") if run.high < least + 2 * COOLER_BY_C
    ]
    sources = sorted(within((*cycle.timeline.readings, *stand_ins), start, limit))
    readings = [run for run in sources if run.low >= least]
    last_read = min(limit, max((run.last for run in readings), default=start))

    signs = _unbroken(cycle.plateau, readings)
    is_whole = len(signs) == len(cycle.plateau)
    goes_on = is_whole or len(signs) == len(cycle.plateau) - 1
    end = max(signs[-1].seen_until, last_read if goes_on else start)
    ending: Ending = "last_sign"
    if is_whole and after and after.phase == "cooling":
        gained = timedelta(seconds=max(0, after.skew_seconds - up.skew_seconds))
        end, ending = max(start, stop - gained), "cooling"
    elif is_whole and after and after.phase == "done" and not cycle.cooling_due:
        end, ending = max(end, stop - minutes(cooling_minutes)), "assumed"
    steam_off = end if stop != FAR else None
    if lapse:
        # Just before the `cooling` report it is the cooling itself, polled a moment late.
        is_cooling = ending == "cooling" and minutes_between(lapse.at, stop) <= slack
        if lapse.cause == "set_c" or is_cooling:
            end = min(end, lapse.at)
        else:
            end = min(end, last_read) if steam_off else lapse.at
    on_it = within(
        cycle.timeline.readings, up.start, steam_off if ending == "assumed" and steam_off else stop
    )
    return Plateau(
        start=start,
        end=end,
        minutes=max(0, minutes_between(start, end) - cycle.timeline.jumped_minutes(start, stop)),
        steam_off=steam_off,
        ending=ending,
        lapse=lapse,
        readings=readings,
        lowest_c=min((run.low for run in on_it), default=None),
        highest_c=max((run.high for run in on_it), default=None),
        longest_gap_minutes=longest_gap_minutes(readings, start, end),
        allowed_gap_minutes=_allowed_gap_minutes(cycle, start, readings),
        messages=_messages(*signs, *[after] if after else [], *readings[:1], *readings[-1:]),
    )


def _derived(cycle: Evidence, least: float) -> Plateau | None:
    """The longest time from a first to a last reading at temperature, with nothing between."""
    hot = [run for run in cycle.readings if run.low >= least]
    if not hot:
        return None
    allowed = _allowed_gap_minutes(cycle, hot[0].first, hot)
    top = max(run.last for run in hot)
    lapses = sorted(_lapses(cycle, least, hot[0].first, top + timedelta(microseconds=1)))
    spans: list[list[ReadingRun]] = []
    for part in (part for run in hot for part in _between(run, lapses)):
        last = spans[-1][-1].last if spans else None
        is_near = last and minutes_between(last, part.first) <= allowed + ROUNDING
        if last and is_near and not any(last <= each.at <= part.first for each, _ in lapses):
            spans[-1].append(part)
        else:
            spans.append([part])
    best = max(spans or [[hot[0]._replace(last=hot[0].first)]], key=_length)
    start, end = best[0].first, best[-1].last
    # Noise may take it over the process and back as it comes up. That is no dip.
    settled = next((span[0].first for span in spans if _length(span) >= minutes(1)), top)
    dips = [each for each, _ in lapses if each.at > settled or each.cause != "retort_c"]
    cooler = (run for run in cycle.timeline.readings if run.low < least - COOLER_BY_C)
    has_cooled = any(run.last > top for run in cooler)
    whole = within(cycle.readings, min(start, settled), top + timedelta(microseconds=1))
    return Plateau(
        start=start,
        end=end,
        minutes=max(0, minutes_between(start, end) - cycle.timeline.jumped_minutes(start, end)),
        steam_off=end
        if cycle.ended_at or (has_cooled and cycle.own[-1].phase == "cooling")
        else None,
        ending="cooling" if has_cooled else "last_sign",
        lapse=min(dips, key=lambda each: (each.cause == "unreadable", each.degrees), default=None),
        readings=best,
        lowest_c=min((run.low for run in whole), default=None),
        highest_c=max((run.high for run in whole), default=None),
        longest_gap_minutes=longest_gap_minutes(best, start, end),
        allowed_gap_minutes=allowed,
        messages=_messages(best[0], best[-1]),
    )


def _length(span: Sequence[ReadingRun]) -> timedelta:
    return span[-1].last - span[0].first


def _between(run: ReadingRun, lapses: Sequence[tuple[Lapse, datetime]]) -> Iterator[ReadingRun]:
    """What is left of a run around the lapses inside it. Its readings beside them are not known."""
    first, spacing = run.first, (run.last - run.first) / max(1, run.readings - 1)
    for lapse, last in lapses:
        if lapse.at <= run.last and last >= first:
            if first <= lapse.at - spacing:
                yield run._replace(first=first, last=lapse.at - spacing)
            first = last + max(spacing, timedelta(microseconds=1))
    if first <= run.last:
        yield run._replace(first=first)
