"""From the floor of releases 1 and 2 to today's. Their verdicts stand, and their cycles run on."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from retortline.floor.carts import FloorCart
from retortline.floor.changes import Changes
from retortline.floor.cycles import Cycle
from retortline.floor.retorts import FloorRetort
from retortline.floor.state import Floor
from retortline.guard.derived_phases import Curve
from retortline.guard.runs import ReadingRun
from retortline.guard.setup import Setup
from retortline.guard.stretches import Stretch
from retortline.guard.timeline import Reading, Timeline
from retortline.guard.watch import Watch
from retortline.messages.base import NEVER, minutes, minutes_between
from retortline.messages.events import Flaw, PlantChanged
from retortline.messages.inbound import Phase
from retortline.plant.model import Plant
from retortline.state_aggregator.editions import changes as earlier_changes
from retortline.state_aggregator.editions import state as earlier
from retortline.state_aggregator.editions.ledger import Ledger as EarlierLedger

MESSAGE = "before the upgrade"
"""Stands for the ids of messages, which those releases did not keep with a cycle."""


def as_stored(floor: earlier.Floor) -> Floor:
    """As any service reads a store that has not been raised to today's format yet."""
    whole = earlier_changes.Changes.between(earlier.Floor(), floor)
    return Changes.model_validate_json(whole.model_dump_json()).applied_to(Floor())


def upgraded(plant: Plant, old: earlier.Floor) -> Floor:
    if old.head.edition == 1:  # As release 2 would have taken it over.
        ledger, head, now = EarlierLedger(plant, old), old.head, old.head.now
        ledger.record(
            PlantChanged(id="", at=now, received=now, plant=plant.model_dump_json(), edition=2)
        )
        old = ledger.floor.copy()
        old.head = head
    floor = as_stored(old)
    for name, retort in old.retorts.items():
        _upgrade_retort(floor, retort, Setup.of(plant, plant.retort[name]))
    floor.carts = {name: _cart(old, cart) for name, cart in floor.carts.items()}
    floor.lines = {n: replace(line, last_product=line.product) for n, line in floor.lines.items()}
    return floor


def _cart(old: earlier.Floor, cart: FloorCart) -> FloorCart:
    """They kept no time of its scan at the door, only whether that came before the steam."""
    if not (cart.inside or cart.cycle):
        return cart
    running = old.retorts[cart.inside].cycle if cart.inside else None
    missed_it = running and cart.stage == "loaded"
    at = running.steam_on + minutes(1e-6) if running and missed_it else cart.scanned_at
    return replace(cart, loaded_at=at, loaded_by=MESSAGE)


def _stretch(phase: Phase | None, start: datetime, seen_until: datetime | None = None) -> Stretch:
    unknown = Stretch.unknown(start, MESSAGE)
    return replace(unknown, phase=phase, seen_until=max(start, seen_until or start))


def _upgrade_retort(floor: Floor, old: earlier.Retort, setup: Setup) -> None:
    retort: FloorRetort = floor.retorts[old.id]
    timeline = Timeline(
        stretches=(_stretch(old.phase, old.since),) if old.since != NEVER else (),
        readings=_habit(old, old.read_at, 0),
        given_initial=old.initial,
        sends_readings=old.read_at is not None,
        reports_cooling=old.reports_cooling,
    )
    if old.cycle and retort.cycle:
        timeline = _timeline(old, old.cycle, setup)
        retort = retort.running(replace(_cycle(retort.cycle, old.id), samples=(), cores={}))
    elif (last := old.last_cycle) and last.ended_at:
        stored = Changes.model_validate(
            {"previous": 0, "head": {}, "carts": {}, "lines": {}, "alarms": {}}
            | {"retorts": {}, "cycles": {last.id: last.model_dump()}}
        ).cycles[last.id]
        assert stored
        ended = _timeline(old, last, setup).with_report(_stretch("done", last.ended_at), setup)
        ended = replace(ended.without_samples(), ended_at=last.ended_at)
        floor.cycles = floor.cycles | {last.id: replace(_cycle(stored, old.id), timeline=ended)}
        retort, timeline = retort.finished(last.id), replace(timeline, since=last.ended_at)
    floor.retorts[old.id] = retort.watching(Watch(timeline=timeline, curve=_curve(old, setup)))


def _cycle(cycle: Cycle, retort: str) -> Cycle:
    return replace(
        cycle,
        retort=retort,
        ordered_c=cycle.temperature_c,
        was_ordered=bool(cycle.products),
        inherited_faults=cycle.faults,
    )


def _habit(
    old: earlier.Retort, until: datetime | None, usual: float | None
) -> tuple[ReadingRun, ...]:
    """Stands for the earlier readings, of which they kept only how often they came."""
    usual = usual or (sorted(old.intervals)[(len(old.intervals) - 1) // 2] if old.intervals else 0)
    if not (until and usual):
        return ()
    return (ReadingRun(until - minutes(9 * usual), until, 0, 0, 10, MESSAGE, MESSAGE),)


def _stretches(old: earlier.Retort, cycle: earlier.Cycle) -> Iterator[Stretch]:
    up, off = cycle.temperature_up, cycle.steam_off
    first = _stretch(
        "come_up" if cycle.come_up_seen or cycle.phases_derived else "plateau", cycle.steam_on
    )
    if first.phase == "plateau":
        yield _stretch("idle", cycle.steam_on)  # Its carts were counted as inside.
    yield replace(
        first,
        author=cycle.operator,
        skew_seconds=cycle.steam_on_skew_seconds,
        set_c=cycle.set_c,
        set_minutes=cycle.set_minutes,
        programs=(cycle.program,) if cycle.program else (),
        settings_unclear=cycle.settings_unclear,
        vent_minutes=cycle.vent_minutes,
        vent_c=cycle.vent_c,
    )
    if up:
        doubted_at = cycle.phase_doubted_at
        seen = min(each for each in (cycle.plateau_seen_at or up, doubted_at, off) if each)
        yield replace(_stretch("plateau", up, seen), skew_seconds=cycle.skew_seconds)
        if doubted_at:
            yield _stretch(None, max(seen, doubted_at))
    if off:
        yield replace(_stretch("cooling", off), skew_seconds=cycle.skew_seconds)


def _timeline(old: earlier.Retort, cycle: earlier.Cycle, setup: Setup) -> Timeline:
    given = (
        (cycle.initial_c, cycle.initial_from or "report") if cycle.initial_c is not None else None
    )
    timeline = Timeline(
        readings=_habit(old, cycle.steam_on - minutes(1e-6), cycle.usual_interval_minutes),
        given_initial=given,
        reports_cooling=old.reports_cooling,
        gaps_unchecked=cycle.inherited,
    )
    for stretch in _stretches(old, cycle):
        timeline = timeline.with_report(stretch, setup)
    timeline = timeline.with_readings(list(_readings(cycle)), MESSAGE, setup)
    readings = _with_the_plateau(timeline.readings, cycle, setup)
    return replace(
        timeline, readings=readings, sends_readings=cycle.readings_due or bool(cycle.samples)
    )


def _readings(cycle: earlier.Cycle) -> Iterator[Reading]:
    """Their curve has a reading a minute. Its lapse, and a probe that failed, are added."""
    rows: list[Reading] = [(s.at.timestamp(), s.retort_c, s.core_c, 0, None) for s in cycle.samples]
    if lapse := cycle.lapse:
        flaws = Flaw.UNREADABLE * (lapse.retort_c is None)
        rows.append((lapse.at.timestamp(), lapse.retort_c, None, flaws, None))
    if last := cycle.last_core:
        rows.append((last.at.timestamp(), None, last.core_c, 0, None))
    if cycle.core_probe != "sound":
        rows.append((cycle.steam_on.timestamp(), None, None, Flaw.CORE_PROBE, None))
    yield from sorted(rows, key=lambda row: row[0])


def _with_the_plateau(
    runs: tuple[ReadingRun, ...], cycle: earlier.Cycle, setup: Setup
) -> tuple[ReadingRun, ...]:
    """What they had found of the plateau so far is one run, unless it had a gap."""
    start, last = cycle.settled_at or cycle.temperature_up, cycle.last_reading_at
    if not (start and last and cycle.lowest_c and cycle.highest_c) or cycle.lapse:
        return runs
    usual = max(cycle.plateau_intervals or (cycle.usual_interval_minutes or 1,))
    if 60 * cycle.longest_gap_minutes > setup.harmless_gap_seconds or last <= start:
        return runs
    low_c = max(cycle.lowest_c, cycle.temperature_c or 0) if cycle.settled_at else cycle.lowest_c
    count = 1 + max(1, round(minutes_between(start, last) / max(usual, 1e-3)))
    whole = ReadingRun(start, last, low_c, cycle.highest_c, count, MESSAGE, MESSAGE)
    before = [
        run._replace(last=min(run.last, start - minutes(1e-6))) for run in runs if run.first < start
    ]
    after = [run._replace(first=max(run.first, last)) for run in runs if run.last > last]
    return (*before, whole, *after)


def _curve(old: earlier.Retort, setup: Setup) -> Curve | None:
    if not (setup.derived and old.read_at):
        return None
    cycle, at = old.cycle, old.read_at.timestamp()
    last_c = cycle.samples[-1].retort_c if cycle and cycle.samples else old.coolest_c or 0
    curve = Curve(
        read_at=at, marked_at=at, last_c=last_c, base_c=last_c, top_c=last_c, mark_c=last_c
    )
    if old.phase == "come_up" or old.phase == "plateau" or old.phase == "cooling":
        curve.stage = old.phase
    return curve
