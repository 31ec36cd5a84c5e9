"""What is known of where a cart was: its scans, and the doubts about them."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from retortline.languages.json_texts import Words
from retortline.messages.base import minutes

SAME_READ = minutes(5)
"""Wider than the gateway's window, for the repeats that a restart of the gateway lets through."""
TAKEN_BACK_WITHIN = minutes(15)
SCANS_KEPT = 16


class Sighting(NamedTuple):
    """One scan of a cart."""

    station: str
    at: datetime
    mark: str
    """A digest of its event's id."""
    is_repeat: bool = False
    """It said what the scan before had said, and so is taken back together with that."""


def last_read(scans: tuple[Sighting, ...]) -> tuple[Sighting, ...]:
    """The last scan that was news, with its repeats."""
    first = max((n for n, scan in enumerate(scans) if not scan.is_repeat), default=0)
    return scans[first:]


@dataclass(frozen=True, kw_only=True)
class Doubt:
    """Other scans contradict this cart's load, so its own scan at the entry is not enough."""

    retort: str
    at: datetime
    reason: Words


@dataclass(frozen=True, kw_only=True)
class Claim:
    """The cycle that a cart came out of without having been scanned into. It would have done."""

    retort: str
    cycle: str
    late_minutes: float
    since: datetime | None = None
    """When the cart was last seen elsewhere."""
