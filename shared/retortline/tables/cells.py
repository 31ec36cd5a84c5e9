"""A cell as text or as a quantity. What could be read in two ways raises `ValueError`."""

import re
import unicodedata
from datetime import time, timedelta
from typing import Any

from retortline.inputs.text import as_western, is_western
from retortline.tables.grids import PaddedNumber
from retortline.tables.units import BAR_IN, MINUTES_IN, TIME_UNITS, Unit, plain, unit_of

YES = ("yes", "y", "true", "1", "x", "si", "s", "verdadero", "fixed", "fijo", "fija", "\u2713")
NO = ("no", "n", "false", "0", "-", "falso")
_NONE = re.compile(r"[-\u2013\u2014]*|n/?a|n\.a\.|none|ningun[oa]|no aplica|no procede")


def as_text(cell: Any) -> str:
    if isinstance(cell, PaddedNumber):
        return cell.shown
    if isinstance(cell, bool) or not isinstance(cell, str | int | float):
        raise ValueError(f"the spreadsheet has turned it into {cell}; format the column as text")
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    if not is_western(text):
        raise ValueError('is in a legacy code page: save the file as UTF-8, or give its "encoding"')
    if "\n" in text or re.fullmatch(r"\d[.,]\d+E\+\d+|#[A-Z/0]+[!?]?", text):
        raise ValueError(f"{text[:40]!r} has been damaged by a spreadsheet, or by an open quote")
    return as_western(text)


def as_number(cell: Any) -> float:
    if isinstance(cell, PaddedNumber):
        return cell.value
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    text = unicodedata.normalize("NFKC", as_western(str(cell))).replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text) and (len(text) < 7 or text[-3:] != "000"):
        whole = re.sub("[.,]", "", text)
        raise ValueError(f"{text!r} could be a decimal or {whole}; write it without three decimals")
    if re.fullmatch(r"\d{1,3}([\s']\d{3})+([.,]\d+)?", text):
        text = re.sub(r"[\s']", "", text)
    if grouped := re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+", text):
        text = text.replace(grouped[1], "")
    if not re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", text):
        raise ValueError(f"{text[:40]!a} is not a number")
    return float(text.replace(",", "."))


def as_whole(cell: Any) -> float:
    """Where there are no decimals, `1.300` and `1,300` are thirteen hundred."""
    if isinstance(cell, str) and re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*", cell):
        return int(re.sub("[.,]", "", cell))
    return as_number(cell)


def _with_unit(text: str) -> tuple[str, Unit | None]:
    parts = re.fullmatch(r"(.*?\d)\s*([^\d\s,.][^\d]*)", as_western(text))
    unit = unit_of(parts[2]) if parts else None
    return (parts[1], unit) if parts and unit else (text, None)


def as_minutes(cell: Any, unit: Unit | None) -> float:
    """`unit` is the column's. A cell that states its own goes by that."""
    if unit and unit not in TIME_UNITS:
        raise ValueError(f"should be a duration, but its column is in {unit}")
    if isinstance(cell, time):
        cell = timedelta(
            hours=cell.hour, minutes=cell.minute, seconds=cell.second + cell.microsecond / 1e6
        )
    if isinstance(cell, timedelta):
        if unit == "m:ss" and cell.total_seconds() % 60 == 0:
            raise ValueError(
                "the spreadsheet may have taken minutes and seconds for hours and minutes"
            )
        return round(cell.total_seconds()) / 60
    if isinstance(cell, str):
        if clock := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", cell):
            return _clock_minutes(clock, unit)
        if both := re.fullmatch(r"(\d+)\s*([^\d\s,.]+)\.?\s*([0-5]?\d)\s*([^\d\s]*)", cell):
            larger, smaller = unit_of(both[2]), unit_of(both[4]) if both[4] else None
            if (larger, smaller) in (("hours", "minutes"), ("hours", None), ("minutes", "seconds")):
                return (int(both[1]) + int(both[3]) / 60) * MINUTES_IN[larger or "minutes"]
        cell, own = _with_unit(cell)
        unit = own or unit
    if unit and unit not in MINUTES_IN:
        raise ValueError(f"{cell} is no duration in {unit}")
    return round(as_number(cell) * MINUTES_IN[unit or "minutes"], 9)


def _clock_minutes(clock: re.Match[str], unit: Unit | None) -> float:
    first, second = int(clock[1]), int(clock[2])
    if clock[3] or unit in ("hours", "h:mm"):
        return 60 * first + second + int(clock[3] or 0) / 60
    if unit == "m:ss":
        return first + second / 60
    raise ValueError(
        f"{clock[0]!r} is not a number, and could be hours and minutes, or minutes and seconds; "
        "put (h:mm) or (m:ss) in the header"
    )


def as_celsius(cell: Any, unit: Unit | None) -> float:
    if isinstance(cell, str):
        cell, own = _with_unit(cell.replace("\u2103", "°C").replace("\u2109", "°F").rstrip("°º"))
        unit = own or unit
    if unit == "kelvin":
        return round(as_number(cell) - 273.15, 4)
    if unit not in (None, "celsius", "fahrenheit"):
        raise ValueError(f"should be a temperature, and not {unit}")
    return round((as_number(cell) - 32) / 1.8, 2) if unit == "fahrenheit" else as_number(cell)


def as_bar(cell: Any, unit: Unit | None) -> float:
    """A gauge pressure."""
    if isinstance(cell, str):
        parts = re.fullmatch(r"([-+\d.,\s]*\d)\s*([^\d\s,.].*)", as_western(cell))
        if parts and (own := unit_of(parts[2])):
            cell, unit = parts[1], own
    if unit == "absolute":
        raise ValueError("is an absolute pressure; give what the gauge shows")
    if unit and unit not in BAR_IN:
        raise ValueError(f"should be a pressure, and not {unit}")
    return round(as_number(cell) * BAR_IN[unit or "bar"], 3)


def says_none(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_NONE.fullmatch(plain(cell)))


def as_label(cell: Any) -> str:
    """Words for people, which are never a reason to refuse a table."""
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    return (
        " ".join("".join(c if c.isprintable() else " " for c in as_western(text)).split())[:80]
        or "-"
    )


def as_flag(cell: Any) -> bool:
    word = plain(str(cell)).removesuffix(".0")
    if word not in YES + NO:
        raise ValueError(f"{str(cell)[:40]!a} should be yes or no")
    return word in YES


def as_names(cell: Any) -> list[str]:
    """Such as `L02, L03`."""
    parts = cell if isinstance(cell, list) else re.split(r"[\s,;|/+]+", as_text(cell))
    return [name for part in parts if (name := as_text(part).strip()) not in ("", "-")]


def as_codes(cell: Any) -> dict[str, str]:
    """Such as `0 = idle; 10 = come_up`."""
    codes: dict[str, str] = {}
    for pair in filter(str.strip, re.split(r"[;,|\n]", as_western(str(cell)).strip("{} "))):
        code, *meaning = (part.strip(" \"'") for part in re.split("[=:]", pair))
        if len(meaning) != 1 or codes.setdefault(code, meaning[0]) != meaning[0]:
            raise ValueError("should give each code once, such as 0=idle; 10=come_up")
    return codes
