"""The units that a table may state: in a header, in a row of their own, or in a cell."""

import re
import unicodedata
from typing import Literal

from retortline.inputs.text import as_western

Unit = Literal[
    "seconds", "minutes", "hours", "days", "h:mm", "m:ss", "celsius", "fahrenheit", "kelvin",
    "bar", "mbar", "psi", "kPa", "MPa", "kg/cm2", "atm", "absolute",
]  # fmt: skip

MINUTES_IN: dict[Unit, float] = {"seconds": 1 / 60, "minutes": 1, "hours": 60, "days": 1440}
TIME_UNITS: tuple[Unit, ...] = (*MINUTES_IN, "h:mm", "m:ss")
BAR_IN: dict[Unit, float] = {
    "bar": 1,
    "mbar": 0.001,
    "psi": 0.0689476,
    "kPa": 0.01,
    "MPa": 10,
    "kg/cm2": 0.980665,
    "atm": 1.01325,
}
_GAUGE = r"[ ,(]*(g|gauge|rel\w*|man\w*)?"
_SPELLINGS: dict[Unit, str] = {
    "seconds": r"s|secs?|segs?|seconds?|segundos?",
    "minutes": r"m|mins?|mn|minutes?|minutos?|'",
    "hours": r"h|hs|hrs?|hours?|horas?",
    "days": r"d|days?|dias?",
    "h:mm": r"hh?:mm(:ss)?",
    "m:ss": r"mm?:ss",
    "celsius": r"(°|\*|o|deg(rees)? ?|grados? ?)? ?(c|celsius|centigrados)|°|grados",
    "fahrenheit": r"(°|\*|o|deg(rees)? ?|grados? ?)? ?(f|fahrenheit)",
    "kelvin": r"(°|deg ?)?k(elvin)?",
    "bar": rf"bar(s|es)?{_GAUGE}",
    "mbar": rf"mbar{_GAUGE}",
    "psi": rf"psi{_GAUGE}",
    "kPa": rf"kpa{_GAUGE}",
    "MPa": rf"mpa{_GAUGE}",
    "kg/cm2": rf"k(gf?|p) ?/ ?cm2{_GAUGE}",
    "atm": rf"atm{_GAUGE}",
    "absolute": r"(m?bar|psi|[km]pa|atm)[ ,(]*(a|abs\w*)|abs\w*",
}


def plain(text: str) -> str:
    """In small letters and without accents."""
    letters = unicodedata.normalize("NFKD", as_western(text).replace("º", "°").casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).strip()


def unit_of(text: str) -> Unit | None:
    bare = plain(text).strip("()[]. ")
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, bare)), None)
