"""The process records by cycle: signing, tracing and export."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import TextIO

from retortline.floor.records import RECORD, CycleRecord, Link, Signature, TripRecord
from retortline.messages.base import minutes_between
from retortline.plant.model import Plant


@dataclass
class Page:
    """One cycle, and all that has been added to its record."""

    record: CycleRecord
    number: int
    seal: str
    amendments: int = 0
    signed: Signature | None = None
    reviewed: Signature | None = None
    decisions: dict[str, TripRecord] = field(default_factory=dict)

    @property
    def held_minutes(self) -> float | None:
        cycle = self.record.cycle
        if cycle.temperature_up and cycle.steam_off:
            return minutes_between(cycle.temperature_up, cycle.steam_off)
        return None

    @property
    def initial_c(self) -> float | None:
        return next((s.core_c for s in self.record.cycle.samples[:1] if s.core_c is not None), None)

    def objection(self, role: str, author: str) -> str | None:
        if self.reviewed or (role == "operator" and self.signed):
            return "it has that signature already"
        if role == "reviewer" and not self.signed:
            return "the operator must sign it first"
        if (
            role == "reviewer"
            and self.signed
            and self.signed.author.casefold() == author.casefold()
        ):
            return "it must be reviewed by a second person"
        return None


class RecordBook:
    """Keeps the newest `limit` cycles."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.cycles: dict[str, Page] = {}

    def add(self, links: Iterable[Link]) -> None:
        for link in links:
            record = RECORD.validate_json(link.body)
            if isinstance(record, CycleRecord):
                # An amended record is signed anew: the old signatures were for other words.
                old = self.cycles.get(record.cycle.id)
                page = self.cycles[record.cycle.id] = Page(record, link.number, link.seal)
                if old:
                    page.amendments, page.decisions = old.amendments + 1, old.decisions
                if len(self.cycles) > self.limit:
                    del self.cycles[next(iter(self.cycles))]
            elif isinstance(record, TripRecord):
                if old := self.cycles.get(record.cart.cycle or ""):
                    old.decisions[record.cart.trip] = record
            elif (old := self.cycles.get(record.cycle)) and not old.objection(
                record.role, record.author
            ):
                setattr(old, "signed" if record.role == "operator" else "reviewed", record)

    def trace(self, name: str) -> list[Page]:
        """The cycles of a label, lot, product or retort, or the one with that id."""
        wanted = name.strip().casefold()

        def names(record: CycleRecord) -> list[str | None]:
            carts = [entry.cart for entry in record.carts]
            return [
                record.cycle.id,
                record.retort,
                *(n for c in carts for n in (c.id, c.lot, c.product)),
            ]

        return [
            p
            for p in self.cycles.values()
            if any(n and n.casefold() == wanted for n in names(p.record))
        ]


def _cell(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, so such text gets a leading quote."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return round(value, 2) if isinstance(value, float) else value


COLUMNS = [
    "cycle", "retort", "cart", "line", "product", "lot", "container", "cans",
    "scanned_at", "steam_on", "temperature_up", "steam_off",
    "process_temperature_c", "process_minutes", "actual_minutes",
    "initial_temperature_c", "lowest_temperature_c", "readings_c", "f0_minutes",
    "late_minutes", "sterilized", "deviations",
    "outcome", "decided_by", "histamine_mg_per_kg", "note",
    "signed_by", "signed_at", "reviewed_by", "reviewed_at", "record", "seal",
]  # fmt: skip


def write_csv(plant: Plant, pages: Iterable[Page], out: TextIO) -> None:
    """One row for each cart in each cycle."""

    def local(moment: datetime | None) -> str | None:
        return plant.local(moment).isoformat(timespec="seconds") if moment else None

    def signature(given: Signature | None) -> tuple[str | None, str | None]:
        return (given.author, local(given.at)) if given else (None, None)

    writer = csv.writer(out)
    writer.writerow(COLUMNS)
    for page in pages:
        cycle = page.record.cycle
        readings = " ".join(f"{plant.local(s.at):%H:%M}={s.retort_c:g}" for s in cycle.samples)
        for entry in page.record.carts:
            cart, end = entry.cart, page.decisions.get(entry.cart.trip)
            row = (
                *(
                    cycle.id,
                    page.record.retort,
                    cart.id,
                    cart.line,
                    cart.product,
                    cart.lot,
                    entry.container,
                    cart.cans,
                ),
                *map(
                    local, (cart.scanned_at, cycle.steam_on, cycle.temperature_up, cycle.steam_off)
                ),
                *(
                    cycle.temperature_c,
                    cycle.plateau_minutes,
                    page.held_minutes,
                    page.initial_c,
                    cycle.lowest_c,
                ),
                *(
                    readings,
                    cycle.f0_minutes,
                    cart.late_minutes,
                    "yes" if cart.sterilized else "no",
                    "; ".join(cycle.faults),
                ),
                *(
                    (end.outcome, end.author, end.histamine_mg_per_kg, end.note)
                    if end
                    else (None,) * 4
                ),
                *(*signature(page.signed), *signature(page.reviewed), page.number, page.seal),
            )
            writer.writerow(map(_cell, row))
