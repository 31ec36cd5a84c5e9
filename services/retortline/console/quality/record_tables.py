"""The process records and the deviation log as CSV."""

import csv
from collections.abc import Iterable
from datetime import datetime
from typing import TextIO

from retortline.console.quality.recall import Traced
from retortline.console.quality.record_book import Deviation, Page
from retortline.floor.carts import FloorCart
from retortline.floor.records import ProductRecord, Signature, TripRecord
from retortline.guard.proof import Proof
from retortline.plant.model import Plant


def safe_cell(value: object) -> object:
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
    "come_up_minutes", "vent_minutes", "vent_c", "initial_from", "estimated_f0_minutes",
    "evidence", "evaluation", "vouched_by", "exposed_at", "proven_minutes", "proof",
    "retort_type", "overpressure_bar", "proven_by", "process_reference",
]  # fmt: skip


_DECISION = ("outcome", "author", "histamine_mg_per_kg", "note")
DEVIATION_COLUMNS = [
    "deviation", "at", "retort", "cycle", "reasons", "cart", "product", "lot",
    "outcome", "decided_by", "decided_at", "evaluation", "note", "new_cycle",
]  # fmt: skip
RECALL_COLUMNS = [
    "cart", "product", "lot", "line", "cans", "scanned_at", "retorts", "cycles", "records",
    "sterilized", "whereabouts", "left_at", "decided_by", "note",
]  # fmt: skip


def _local(plant: Plant, moment: datetime | None) -> str | None:
    return plant.local(moment).isoformat(timespec="seconds") if moment else None


def _grounds(cart: FloorCart) -> str | None:
    if not isinstance(cart.proof, Proof):
        return None
    return " ".join(
        f"{g.shows} [{' '.join(g.messages)}]" if g.messages else g.shows for g in cart.proof.grounds
    )


def write_csv(
    plant: Plant, pages: Iterable[Page], out: TextIO, uncooked: Iterable[TripRecord] = ()
) -> None:
    """One row for each cart in each cycle, and one without a cycle for each of `uncooked`."""

    def signature(given: Signature | None) -> tuple[str | None, str | None]:
        return (given.author, _local(plant, given.at)) if given else (None, None)

    writer = csv.writer(out)
    writer.writerow(COLUMNS)
    for page in pages:
        cycle = page.record.cycle
        readings = " ".join(f"{plant.local(s.at):%H:%M}={s.retort_c:g}" for s in cycle.samples)
        for entry in page.entries:
            cart, end = entry.cart, page.decisions.get(entry.cart.trip)
            times = (cart.scanned_at, cycle.steam_on, cycle.temperature_up, cycle.steam_off)
            core, vouched = cycle.cores.get(cart.product or ""), page.vouched.get(cart.trip)
            row_met = cart.proof.process if isinstance(cart.proof, Proof) else None
            row = (
                cycle.id, page.record.retort, cart.id, cart.line, cart.product, cart.lot,
                entry.container, cart.cans, *(_local(plant, moment) for moment in times),
                cycle.temperature_c, cycle.plateau_minutes, page.held_minutes,
                page.initial_c, cycle.lowest_c, readings, cycle.f0_minutes,
                cart.late_minutes, "yes" if cart.sterilized else "no", "; ".join(cycle.faults),
                *(getattr(end, name, None) for name in _DECISION),
                *signature(page.signed), *signature(page.reviewed), page.number, page.seal,
                page.come_up_minutes, cycle.vent_minutes, cycle.vent_c, cycle.initial_from,
                core and core.f0_minutes, " ".join(cycle.basis),
                end and end.evaluation, vouched and vouched.author,
                _local(plant, cart.exposed_at), getattr(cart.proof, "proven_minutes", None),
                _grounds(cart), cycle.retort_type, cycle.overpressure_bar,
                row_met and row_met.summary, row_met and row_met.reference,
            )  # fmt: skip
            writer.writerow(map(safe_cell, row))
    for end in uncooked:
        cart = end.cart
        known = {
            "cart": cart.id, "line": cart.line, "product": cart.product, "lot": cart.lot,
            "cans": cart.cans, "scanned_at": _local(plant, cart.scanned_at), "sterilized": "no",
            "outcome": end.outcome, "decided_by": end.author, "note": end.note,
            "histamine_mg_per_kg": end.histamine_mg_per_kg,
        }  # fmt: skip
        writer.writerow(safe_cell(known.get(column)) for column in COLUMNS)


def write_recall(plant: Plant, carts: Iterable[Traced], out: TextIO) -> None:
    """One row for each cart, so that the cans add up."""
    writer = csv.writer(out)
    writer.writerow(RECALL_COLUMNS)
    for traced in carts:
        cart, end, cycles = traced.cart, traced.left, traced.cycles.values()
        row = (
            cart.id, cart.product, cart.lot, cart.line, traced.cans, _local(plant, cart.scanned_at),
            " ".join(each.retort for each in cycles), " ".join(each.cycle for each in cycles),
            " ".join(str(each.record) for each in cycles if each.record),
            "yes" if cart.sterilized else "no", traced.whereabouts,
            end and _local(plant, end.at), end and end.author,
            end.note if end else cart.hold_reason,
        )  # fmt: skip
        writer.writerow(map(safe_cell, row))


def write_product_changes(plant: Plant, changes: Iterable[ProductRecord], out: TextIO) -> None:
    """One row for each key that changed."""
    writer = csv.writer(out)
    writer.writerow(["at", "author", "product", "key", "before", "after"])
    for change in changes:
        for difference in change.differences:
            row = (_local(plant, change.at), change.author, change.product, *difference)
            writer.writerow(map(safe_cell, row))


def write_deviations(plant: Plant, deviations: Iterable[Deviation], out: TextIO) -> None:
    """One row for each cart of each deviation."""
    writer = csv.writer(out)
    writer.writerow(DEVIATION_COLUMNS)
    for deviation in deviations:
        record = deviation.record
        for cart in record.carts:
            end = deviation.decisions.get(cart.trip)
            row = (
                record.id, _local(plant, record.at), record.retort, record.cycle,
                "; ".join(record.reasons), cart.id, cart.product, cart.lot,
                deviation.outcome(cart.trip),
                end and end.author, end and _local(plant, end.at),
                end and end.evaluation, end and end.note,
                deviation.new_cycles.get(cart.trip),
            )  # fmt: skip
            writer.writerow(map(safe_cell, row))
