"""The time zone that a table states in the header of its times."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

from retortline.inputs.problems import BadInputError
from retortline.tables.columns import Table
from retortline.tables.headers import Header

_OFFSET = re.compile(
    r"(?<![a-z])(?:utc|gmt|zulu)(?![a-z]) ?(?:([-+])(\d\d?)(?::?(\d\d))?)?"
    r"|\((?:z|([-+])(\d\d):?(\d\d))\)",
    re.IGNORECASE,
)
_REGION = re.compile(r"[A-Z][a-z]+/[\w/+-]+")
_ABBREVIATION = re.compile(r"(?<![A-Za-z])[A-Z]{1,2}[SDE]T(?![A-Za-z])")


def stated_zone(text: str, own: tzinfo) -> tzinfo | None:
    if (region := _REGION.search(text)) and region[0] in available_timezones():
        return ZoneInfo(region[0])
    if found := _OFFSET.search(text.replace("\N{MINUS SIGN}", "-")):
        sign, hours, minutes = found.groups("")[:3] if found[1] else found.groups("")[3:]
        offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
        return timezone(-offset if sign == "-" else offset)
    if not (short := _ABBREVIATION.search(text)):
        return None
    if short[0] in (datetime(2027, month, 1, tzinfo=own).tzname() for month in (1, 7)):
        return own
    raise ValueError(f"the zone {short[0]} is not the plant's, and could be several")


def zone_in(path: Path, header: Header, table: Table, own: tzinfo) -> tzinfo:
    """In the header itself, or in the row of units below it. Else the plant's own."""
    below = next(iter(header.grid.rows[header.row + 1 :]), [])
    places = [n for name, n in header.places.items() if table.columns[name].kind in ("time", "day")]
    texts = [header.headings[n].text for n in places]
    texts += (
        str(below[n]) for n in places if n < len(below) and not re.match(r"\W*\d", str(below[n]))
    )
    try:
        zones = {stated_zone(text, own) for text in texts} - {None}
        if len(zones) > 1:
            raise ValueError("its columns of times state different zones")
    except ValueError as error:
        raise BadInputError(
            f"{path}: row {header.row + 1}: {error}; write an offset there, such as (UTC+01:00)"
        ) from None
    return next(iter(zones), None) or own
