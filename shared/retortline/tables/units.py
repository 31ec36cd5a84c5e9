"""The units that a table may state: in a header, in a row of their own, or in a cell."""

import re
import unicodedata
from typing import Literal

from retortline.inputs.text import as_western

Unit = Literal["seconds", "minutes", "hours", "days", "h:mm", "m:ss", "celsius", "fahrenheit"]

MINUTES_IN: dict[Unit, float] = {"seconds": 1 / 60, "minutes": 1, "hours": 60, "days": 1440}
TIME_UNITS: tuple[Unit, ...] = (*MINUTES_IN, "h:mm", "m:ss")
_SPELLINGS: dict[Unit, str] = {
    "seconds": r"s|secs?|segs?|seconds?|segundos?",
    "minutes": r"m|mins?|mn|minutes?|minutos?|'",
    "hours": r"h|hs|hrs?|hours?|horas?",
    "days": r"d|days?|dias?",
    "h:mm": r"hh?:mm(:ss)?",
    "m:ss": r"mm?:ss",
    "celsius": r"(°|o|deg(rees)? ?|grados? ?)? ?(c|celsius|centigrados)|°|grados",
    "fahrenheit": r"(°|o|deg(rees)? ?|grados? ?)? ?(f|fahrenheit)",
}


def plain(text: str) -> str:
    """In small letters and without accents."""
    letters = unicodedata.normalize("NFKD", as_western(text).replace("º", "°").casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).strip()


def unit_of(text: str) -> Unit | None:
    bare = plain(text).strip("()[]. ")
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, bare)), None)
