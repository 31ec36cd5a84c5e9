"""An earlier release's floor, taken over as data. Nothing here judges a cart."""

import json
from dataclasses import replace
from itertools import dropwhile
from typing import Any

from retortline.floor.retorts import FloorRetort
from retortline.floor.state import Floor
from retortline.guard.cycle.watch import Watch
from retortline.messages.base import minutes
from retortline.messages.events import Tick
from retortline.plant.model import Plant
from retortline.state_aggregator.history.ledger import Ledger, first_event
from retortline.storage.archive import Archive
from retortline.storage.commit import Meta, floor_of, received_at

MESSAGE = "before the upgrade"
"""Stands for the id of a door scan, which formats 1 and 2 did not keep with a cart."""
BEFORE_A_CYCLE = minutes(180)
MOST_EVENTS_OF_A_CYCLE = 200_000


def upgraded(archive: Archive, meta: Meta) -> Ledger:
    """A floor of format 3 is read as it is."""
    fields = archive.store.state().floor
    ledger = Ledger(_plant_in_force(archive, meta), floor_of(fields))
    if ledger.floor.head.edition < 3:
        _from_format_2(ledger.floor, fields, _as_heard_today(ledger, archive))
    return ledger


def _plant_in_force(archive: Archive, meta: Meta) -> Plant:
    """Formats 1 and 2 have it only in the log, or in the bookmark once the log is trimmed."""
    logged = (json.loads(body) for _, body in archive.store.events())
    given = [meta.plant] if meta.plant else [e["plant"] for e in logged if e["kind"] == "plant"]
    if given:
        return Plant.model_validate_json(given[-1])
    return Plant.model_validate(json.loads(meta.bookmark or "")["plant"])


def _as_heard_today(ledger: Ledger, archive: Archive) -> Floor:
    """Formats 1 and 2 kept no timelines. The log's last hours give them, on a spare floor."""
    floor, now = ledger.floor, ledger.floor.head.now
    busy = (retort for retort in floor.retorts.values() if retort.cycle or floor.inside(retort.id))
    since = min([now, *(retort.started_at or now for retort in busy)]) - BEFORE_A_CYCLE
    events = dropwhile(
        lambda row: received_at(row[1]) < since,
        archive.events(max(0, ledger.revision - MOST_EVENTS_OF_A_CYCLE)),
    )
    heard = Ledger(ledger.plant)
    heard.record(first_event(ledger.plant, now))
    heard.replay(events).record(Tick(id="", at=now + minutes(1), received=now))
    return heard.floor


def _from_format_2(floor: Floor, fields: dict[str, str], heard: Floor) -> None:
    """Format 1 has the same keys, or fewer. A cart's own are read in `FloorCart`."""
    floor.cycles = heard.cycles | floor.cycles
    floor.lines = {n: replace(line, last_product=line.product) for n, line in floor.lines.items()}
    for name, cart in floor.carts.items():
        if (cart.inside or cart.cycle) and not cart.loaded_at:
            came_late = cart.stage == "loaded" and floor.retorts[cart.inside or ""].cycle
            at = floor.head.now + minutes(1e-6) if came_late else cart.scanned_at
            floor.carts[name] = replace(cart, loaded_at=at, loaded_by=MESSAGE)
    for name, retort in floor.retorts.items():
        if retort.watch == Watch():
            old = json.loads(fields[f"retorts:{name}"])
            floor.retorts[name] = _retort(retort, old, heard.retorts[name], floor.head.edition)


def _retort(retort: FloorRetort, old: Any, heard: FloorRetort, edition: int) -> FloorRetort:
    timeline, cycle = heard.watch.timeline, retort.cycle
    timeline = replace(
        timeline,
        given_initial=tuple(old["initial"]) if old.get("initial") else timeline.given_initial,
        sends_readings=timeline.sends_readings or bool(old.get("read_at")),
        reports_cooling=timeline.reports_cooling or bool(old.get("reports_cooling")),
        gaps_unchecked=bool(cycle and (edition == 1 or old["cycle"].get("inherited"))),
    )
    watch = heard.watch.with_timeline(timeline)
    if heard.cycle and not cycle:  # That release has closed it, and its verdicts stand.
        watch = Watch(timeline=replace(timeline, periods=(), since=retort.since))
    if cycle:
        cycle = replace(
            cycle,
            retort=retort.id,
            ordered_c=cycle.temperature_c,
            was_ordered=edition == 1 or bool(cycle.products),
            carts=cycle.carts or (heard.cycle.carts if heard.cycle else 0),
            inherited_faults=cycle.faults,
            samples=(),
            cores={},
        )
    return replace(retort, watch=watch, cycle=cycle, ended=heard.ended)
