"""A cell as a moment. What could be read in two ways raises `ValueError`."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Any, Literal
from zoneinfo import ZoneInfo

from retortline.languages.texts import say

DateOrder = Literal["dmy", "mdy", "ymd"]

_MONTHS = (
    "jan|ene|xan|gen", "feb|f[eé]v", "m[aä]r", "apr|abr|avr", "ma[iyg]", "jun|juin|xu[nñ]|giu",
    "jul|juil|xul|lug", "aug|ago|ao[uû]", "se[pt]", "o[cktu]t", "nov", "d[eéi][cz]",
)  # fmt: skip
_TIME = re.compile(
    r"(?P<date>.+?)[\sT,]+(?:at\s+)?(?P<h>\d{1,2})[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?P<zone>(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|Z|UTC|GMT)?",
    re.IGNORECASE,
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})[./-]\s?(\d{1,2})[./-]\s?(\d{1,4})\.?")


_ZONE_NAME = re.compile(r"\s+[(\[]?([A-Z]{3,4}|[A-Za-z]+/[\w/+-]+)[)\]]?$|\[(\w+/[\w/+-]+)\]$")
_EUROPEAN_HOURS = {"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}


def date_order(cells: Iterable[Any], year_first_with: str = "-") -> DateOrder | None:
    """If the column itself shows it. A short year may come first with these separators."""
    dates = [
        found for cell in cells if (found := _NUMERIC_DATE.match(str(cell))) and len(found[1]) < 3
    ]
    orders: set[DateOrder] = set()
    for found in dates:
        if int(found[1]) > 12 or "." in found[0]:
            orders.add("dmy")
        elif int(found[2]) > 12:
            orders.add("mdy")
    is_short = (len(each[3]) < 3 and each[0][len(each[1])] in year_first_with for each in dates)
    if orders == {"dmy"} and all(is_short):
        # Of the day and the year, it is the day that changes within a month.
        firsts, lasts = ({(each[n], each[2]) for each in dates} for n in (1, 3))
        return None if len(firsts) == len(lasts) else "dmy" if len(firsts) > len(lasts) else "ymd"
    return orders.pop() if len(orders) == 1 else None


def as_time(cell: Any, zone: tzinfo, order: DateOrder | None) -> datetime:
    """A time without an offset is the plant's local time."""
    first, second = as_times(cell, zone, order)
    if first != second:
        raise _changes(first.astimezone(zone))
    return first


def _changes(moment: datetime) -> ValueError:
    return ValueError(
        say(
            "{:%Y-%m-%d %H:%M} is skipped or comes twice as summer time changes; add its "
            "offset, such as {:%z}",
            moment,
            moment,
        )
    )


def as_times(cell: Any, zone: tzinfo, order: DateOrder | None) -> tuple[datetime, datetime]:
    """The two differ only in the hour that comes twice when summer time ends."""
    local: tzinfo = zone
    if isinstance(cell, datetime):
        # A spreadsheet keeps a time as a fraction of a day, which misses whole seconds slightly.
        moment = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
    elif isinstance(cell, date):
        moment = datetime.combine(cell, time())
    elif since_1970 := _counted(cell):
        return since_1970, since_1970
    elif (named := _ZONE_NAME.search(str(cell))) and named[1] not in ("UTC", "GMT"):
        moment = _parsed(str(cell)[: named.start()], order)
        local = _named_zone(named[1] or named[2], moment, zone)
    else:
        moment = _parsed(str(cell), order)
    early, late = (moment.replace(tzinfo=moment.tzinfo or local, fold=fold) for fold in (0, 1))
    if early.astimezone(UTC) > late.astimezone(UTC):
        raise _changes(early)
    return early.astimezone(UTC), late.astimezone(UTC)


def as_day(cell: Any, order: DateOrder | None) -> date | None:
    """None unless the cell is a date alone."""
    if isinstance(cell, date):
        return None if isinstance(cell, datetime) else cell
    text = str(cell)
    is_written_out = (
        ":" not in text and re.fullmatch(r"(\D*\d+){2}\D*", text) and re.search("[a-zA-Z]{3}", text)
    )
    if not (_NUMERIC_DATE.fullmatch(text) or re.fullmatch(r"20\d{6}", text) or is_written_out):
        return None
    try:
        return date(*_date(text, order))
    except ValueError as error:
        raise ValueError(
            str(error) if text in str(error) else say("{!a} is no real date", text[:40])
        ) from None


def joined(day: Any, cell: Any) -> Any:
    """A date and a time of day from two columns. A cell that has its own date stands alone."""
    if cell == timedelta(days=1):
        cell = "24:00"
    if isinstance(cell, timedelta) and cell < timedelta(days=1):
        cell = (datetime.combine(date(2000, 1, 1), time()) + cell).time()
    if isinstance(cell, time):
        cell = (datetime.combine(date(2000, 1, 1), cell) + timedelta(seconds=0.5)).strftime("%T")
    if not isinstance(cell, str) or not re.match(r"\d{1,2}[:.h]\d\d(?![./-]\d{4})", cell):
        return cell
    return f"{day:%Y-%m-%d} {cell}" if isinstance(day, date) else f"{day} {cell}"


def _counted(cell: Any) -> datetime | None:
    """Seconds or milliseconds since 1970."""
    text = str(cell).replace(",", ".")
    if not (digits := re.fullmatch(r"([12]\d{9}|[12]\d{12})(\.\d+)?", text)):
        return None
    if re.fullmatch(r"20\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d", text):
        raise ValueError(say("{} could be seconds since 1970, or a date and an hour", text))
    return datetime.fromtimestamp(float(text) / (1000 if len(digits[1]) > 10 else 1), UTC)


def _named_zone(name: str, moment: datetime, own: tzinfo) -> tzinfo:
    """Abbreviations mean different things around the world, so the plant's own go first."""
    if "/" in name:
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(say("unknown time zone {!r}", name)) from None
    for local in (moment.replace(tzinfo=own, fold=fold) for fold in (0, 1)):
        if local.tzname() == name:
            return timezone(local.utcoffset() or timedelta())
    if name in (datetime(moment.year, month, 1, tzinfo=own).tzname() for month in (1, 7)):
        raise ValueError(
            say("on that day the plant's time is {}, not {}; give an offset", local.tzname(), name)
        )
    if name not in _EUROPEAN_HOURS:
        raise ValueError(
            say("the zone {} is not the plant's, and could be several; give an offset", name)
        )
    return timezone(timedelta(hours=_EUROPEAN_HOURS[name]))


def _parsed(text: str, order: DateOrder | None) -> datetime:
    parts = _TIME.fullmatch(text)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        raise ValueError(say("{} is a spreadsheet's day number; format the column as dates", text))
    if _NUMERIC_DATE.fullmatch(text):
        raise ValueError(say("{} is only a date, and not a date with a time", text))
    if not parts:
        raise ValueError(say("{!a} is not a date with a time, such as 2027-03-01 06:30", text[:40]))
    hour = int(parts["h"])
    if parts["half"] and hour <= 12:
        hour = hour % 12 + 12 * (parts["half"].lower() == "p")
    year, month, day = _date(parts["date"].strip(), order)
    seconds = (parts["s"] or "00").replace(",", ".")
    offset = re.sub("(?i)UTC|GMT|z", "", parts["zone"] or "") or "Z" * bool(parts["zone"])
    offset = re.sub(r"(?<=[+-])(?=\d(:\d\d)?$)", "0", offset)
    is_days_end = (hour, parts["m"], float(seconds)) == (24, "00", 0)
    hour -= 24 * is_days_end
    try:
        return timedelta(days=is_days_end) + datetime.fromisoformat(
            f"{year:04}-{month:02}-{day:02}T{hour:02}:{parts['m']}:{seconds}{offset}"
        )
    except ValueError as error:
        raise ValueError(say("{!a} is no real time: {}", text[:40], error)) from None


def _date(text: str, order: DateOrder | None) -> tuple[int, int, int]:
    if numeric := _NUMERIC_DATE.fullmatch(text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        first, second, third = map(int, numeric.groups())
        if len(numeric[1]) == 4:
            return first, second, third
        if order == "ymd" and len(numeric[3]) < 3:
            return 2000 + first, second, third
        if order is None and first > 12 and len(numeric[3]) < 3:
            raise ValueError(
                say(
                    "in {!r} the day or the year could come first: write the year in full, or "
                    'give "dates" as "dmy" or "ymd"',
                    text,
                )
            )
        if order in (None, "ymd") and first != second:
            raise ValueError(
                say(
                    "in {!r} the day or the month could come first: write the year first, or "
                    'give "dates" as "dmy" or "mdy"',
                    text,
                )
            )
        year = third + 2000 * (third < 100)
        return (year, first, second) if order == "mdy" else (year, second, first)
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d]{3,}", text.casefold())
    months = [n for w in words for n, names in enumerate(_MONTHS, 1) if re.match(names, w)]
    if len(numbers) != 2 or not months:
        raise ValueError(say("{!a} is not a date, such as 2027-03-01", text[:40]))
    day, year = map(int, numbers[::-1] if len(numbers[0]) == 4 else numbers)
    # A weekday such as "martes" can look like a month, and it comes first.
    return year + 2000 * (year < 100), months[-1], day
