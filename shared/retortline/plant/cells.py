"""A cell as text, a number or a time. What could be read in two ways raises `ValueError`."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any, Literal
from zoneinfo import ZoneInfo

from retortline.plant.tables import PaddedNumber
from retortline.plant.text import has_unknown_letters

DateOrder = Literal["dmy", "mdy"]

_MONTHS = (
    "jan|ene|xan|gen", "feb|f[eé]v", "m[aä]r", "apr|abr|avr", "ma[iyg]", "jun|juin|xu[nñ]|giu",
    "jul|juil|xul|lug", "aug|ago|ao[uû]", "se[pt]", "o[cktu]t", "nov", "d[eéi][cz]",
)  # fmt: skip
_TIME = re.compile(
    r"(?P<date>.+?)[\sT,]+(?:at\s+)?(?P<h>\d{1,2})[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})[./-]\s?(\d{1,2})[./-]\s?(\d{1,4})\.?")


def as_text(cell: Any) -> str:
    if isinstance(cell, PaddedNumber):
        return cell.shown
    if isinstance(cell, bool) or not isinstance(cell, str | int | float):
        raise ValueError(f"the spreadsheet has turned it into {cell}; format the column as text")
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    if has_unknown_letters(text):
        raise ValueError('is in a legacy code page: save the file as UTF-8, or give its "encoding"')
    if "\n" in text or re.fullmatch(r"\d[.,]\d+E\+\d+|#[A-Z/0]+[!?]?", text):
        raise ValueError(f"{text[:40]!r} has been damaged by a spreadsheet, or by an open quote")
    return text


def as_number(cell: Any) -> float:
    if isinstance(cell, PaddedNumber):
        return cell.value
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    text = unicodedata.normalize("NFKC", str(cell)).replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text) and (len(text) < 7 or text[-3:] != "000"):
        whole = re.sub("[.,]", "", text)
        raise ValueError(f"{text!r} could be a decimal or {whole}; write it without three decimals")
    if re.fullmatch(r"\d{1,3}([\s']\d{3})+([.,]\d+)?", text):
        text = re.sub(r"[\s']", "", text)
    if not re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", text):
        raise ValueError(f"{text[:40]!a} is not a number")
    return float(text.replace(",", "."))


def date_order(cells: Iterable[Any]) -> DateOrder | None:
    """Day or month first, if the column itself shows it."""
    orders: set[DateOrder] = set()
    for cell in cells:
        if (date := _NUMERIC_DATE.match(str(cell))) and len(date[1]) < 3:
            if int(date[1]) > 12 or "." in date[0]:
                orders.add("dmy")
            elif int(date[2]) > 12:
                orders.add("mdy")
    return orders.pop() if len(orders) == 1 else None


def as_time(cell: Any, zone: ZoneInfo, order: DateOrder | None) -> datetime:
    """A time without an offset is the plant's local time."""
    if isinstance(cell, datetime):
        # A spreadsheet keeps a time as a fraction of a day, which misses whole seconds slightly.
        moment = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
    else:
        moment = _parsed(str(cell), order)
    if moment.tzinfo is None:
        early, late = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        if early.utcoffset() != late.utcoffset():
            raise ValueError(
                f"{moment:%Y-%m-%d %H:%M} is skipped or comes twice as summer time changes; "
                f"add its offset, such as {early:%z}"
            )
        moment = early
    return moment.astimezone(UTC)


def _parsed(text: str, order: DateOrder | None) -> datetime:
    parts = _TIME.fullmatch(text)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        raise ValueError(f"{text} is a spreadsheet's day number; format the column as dates")
    if not parts:
        raise ValueError(f"{text[:40]!a} is not a date with a time, such as 2027-03-01 06:30")
    hour = int(parts["h"])
    if parts["half"] and hour <= 12:
        hour = hour % 12 + 12 * (parts["half"].lower() == "p")
    year, month, day = _date(parts["date"].strip(), order)
    seconds = (parts["s"] or "00").replace(",", ".")
    offset = re.sub("(?i)UTC|GMT|z", "Z", parts["zone"] or "")
    try:
        return datetime.fromisoformat(
            f"{year:04}-{month:02}-{day:02}T{hour:02}:{parts['m']}:{seconds}{offset}"
        )
    except ValueError as error:
        raise ValueError(f"{text[:40]!a} is no real time: {error}") from None


def _date(text: str, order: DateOrder | None) -> tuple[int, int, int]:
    if numeric := _NUMERIC_DATE.fullmatch(text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        first, second, third = map(int, numeric.groups())
        if len(numeric[1]) == 4:
            return first, second, third
        if order is None and first != second:
            raise ValueError(
                f"in {text!r} the day or the month could come first: write the year first, "
                'or give "dates" as "dmy" or "mdy"'
            )
        year = third + 2000 * (third < 100)
        return (year, first, second) if order == "mdy" else (year, second, first)
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d]{3,}", text.casefold())
    months = [n for w in words for n, names in enumerate(_MONTHS, 1) if re.match(names, w)]
    if len(numbers) != 2 or not months:
        raise ValueError(f"{text[:40]!a} is not a date, such as 2027-03-01")
    day, year = map(int, numbers[::-1] if len(numbers[0]) == 4 else numbers)
    # A weekday such as "martes" can look like a month, and it comes first.
    return year + 2000 * (year < 100), months[-1], day
