"""The process records and the deviation log as CSV."""

import csv
from collections.abc import Iterable
from datetime import datetime
from typing import TextIO

from retortline.console.quality.record_book import RecordBook
from retortline.floor.accounts import Account
from retortline.floor.carts import FloorCart
from retortline.floor.records import Change, Signature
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
    "other_lots", "whereabouts", "holds", "histamine_results", "scans", "version",
]  # fmt: skip

DEVIATION_COLUMNS = [
    "deviation", "at", "retort", "cycle", "reasons", "cart", "product", "lot",
    "outcome", "decided_by", "decided_at", "evaluation", "note", "new_cycle",
]  # fmt: skip
RECALL_COLUMNS = [
    "cart", "product", "lot", "line", "cans", "scanned_at", "retorts", "cycles", "records",
    "sterilized", "whereabouts", "left_at", "decided_by", "note",
    "other_lots", "histamine_results", "to_fetch_since",
]  # fmt: skip


def _local(plant: Plant, moment: datetime | None) -> str | None:
    return plant.local(moment).isoformat(timespec="seconds") if moment else None


def _sterilized(cart: FloorCart) -> str:
    return "yes" if cart.sterilized else "unchecked" if cart.is_unchecked else "no"


def _grounds(cart: FloorCart) -> str | None:
    if not isinstance(cart.proof, Proof) or cart.is_unchecked:
        return None
    return " ".join(
        f"{g.shows} [{' '.join(g.messages)}]" if g.messages else g.shows for g in cart.proof.grounds
    )


def _of_its_account(plant: Plant, account: Account) -> dict[str, str]:
    cart = account.cart
    return {
        "other_lots": "; ".join(cart.other_lots),
        "whereabouts": account.whereabouts,
        "holds": "" if account.left else cart.hold_reason,
        "histamine_results": " ".join(f"{result:g}" for result in account.results),
        "scans": " ".join(f"{scan.station}={_local(plant, scan.at)}" for scan in cart.scans),
    }


def write_csv(plant: Plant, book: RecordBook, out: TextIO, trace: str = "") -> None:
    """One row for each cart in each cycle. A trace also has the carts that had no cycle."""

    def signature(given: Signature | None) -> tuple[str | None, str | None]:
        return (given.author, _local(plant, given.at)) if given else (None, None)

    writer = csv.writer(out)
    writer.writerow(COLUMNS)
    for page in book.trace(trace) if trace else book.cycles.values():
        cycle = page.record.cycle
        readings = " ".join(f"{plant.local(s.at):%H:%M}={s.retort_c:g}" for s in cycle.samples)
        for entry, cart, end, account in book.listed(page):
            times = (cart.scanned_at, cycle.steam_on, cycle.temperature_up, cycle.steam_off)
            core = cycle.cores.get(cart.product or "")
            row_met = cart.proof.process if isinstance(cart.proof, Proof) else None
            row = (
                cycle.id, page.record.retort, cart.id, cart.line, cart.product, cart.lot,
                entry.container, account.cans(plant), *(_local(plant, moment) for moment in times),
                cycle.temperature_c, cycle.plateau_minutes, page.held_minutes,
                page.initial_c, cycle.lowest_c, readings, cycle.f0_minutes,
                cart.late_minutes, _sterilized(cart), "; ".join(page.faults),
                end and end.outcome, end and end.author, max(account.results, default=None),
                end and end.note,
                *signature(page.signed), *signature(page.reviewed), page.number, page.seal,
                page.come_up_minutes, cycle.vent_minutes, cycle.vent_c, cycle.initial_from,
                core and core.f0_minutes, " ".join(cycle.basis),
                cart.evaluation or (end and end.evaluation), cart.vouched_by,
                _local(plant, cart.exposed_at), getattr(cart.proof, "proven_minutes", 0) or None,
                _grounds(cart), cycle.retort_type, cycle.overpressure_bar,
                row_met and row_met.summary, row_met and row_met.reference,
                *_of_its_account(plant, account).values(), page.version,
            )  # fmt: skip
            writer.writerow(map(safe_cell, row))
    for account in book.trace_uncooked(trace) if trace else ():
        cart, end = account.cart, account.left
        assert end
        known = {
            "cart": cart.id, "line": cart.line, "product": cart.product, "lot": cart.lot,
            "cans": account.cans(plant), "scanned_at": _local(plant, cart.scanned_at),
            "sterilized": _sterilized(cart),
            "outcome": end.outcome, "decided_by": end.author, "note": end.note,
            "histamine_mg_per_kg": max(account.results, default=None),
        } | _of_its_account(plant, account)  # fmt: skip
        writer.writerow(safe_cell(known.get(column)) for column in COLUMNS)


def write_recall(plant: Plant, accounts: Iterable[Account], out: TextIO) -> None:
    """One row for each cart, so that the cans add up."""
    writer = csv.writer(out)
    writer.writerow(RECALL_COLUMNS)
    for account in accounts:
        cart, end, cycles = account.cart, account.left, account.cycles
        own = _of_its_account(plant, account)
        row = (
            cart.id, cart.product, cart.lot, cart.line, account.cans(plant),
            _local(plant, cart.scanned_at),
            " ".join(each.retort for each in cycles), " ".join(each.cycle for each in cycles),
            " ".join(str(each.record) for each in cycles if each.record),
            _sterilized(cart), account.whereabouts,
            end and _local(plant, end.at), end and end.author,
            end.note if end else cart.hold_reason,
            own["other_lots"], own["histamine_results"], _local(plant, account.to_fetch_since),
        )  # fmt: skip
        writer.writerow(map(safe_cell, row))


def write_changes(plant: Plant, changes: Iterable[Change], out: TextIO) -> None:
    """One row for each key that changed. That of a limit has no product."""
    writer = csv.writer(out)
    writer.writerow(["at", "author", "product", "key", "before", "after"])
    for change in changes:
        for difference in change.differences:
            row = (
                _local(plant, change.at),
                change.author,
                getattr(change, "product", ""),
                *difference,
            )
            writer.writerow(map(safe_cell, row))


def write_deviations(plant: Plant, book: RecordBook, out: TextIO) -> None:
    """One row for each cart of each deviation."""
    writer = csv.writer(out)
    writer.writerow(DEVIATION_COLUMNS)
    for record in book.deviations.values():
        for ending in book.endings(record):
            cart, end = ending.cart, ending.decision
            row = (
                record.id, _local(plant, record.at), record.retort, record.cycle,
                "; ".join(record.reasons), cart.id, cart.product, cart.lot, ending.outcome,
                end and end.author, end and _local(plant, end.at),
                ending.evaluation, end and end.note, ending.new_cycle,
            )  # fmt: skip
            writer.writerow(map(safe_cell, row))
