"""The floor of a log that earlier rules have judged. Its records are facts.

A cart that they show as gone is gone, and a stored verdict stands. Today's rules decide only what
no record has settled.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime

from retortline.floor.accounts import EXITS
from retortline.floor.carts import Departure, FloorCart
from retortline.floor.holds import Hold
from retortline.floor.records import RECORD, CycleRecord, DeviationRecord, Link, Record, TripRecord
from retortline.guard.cycle.evidence import FAR
from retortline.languages.texts import say
from retortline.messages import events
from retortline.messages.base import NEVER
from retortline.state_aggregator.carts import departures
from retortline.state_aggregator.core import apply
from retortline.state_aggregator.history.earlier_commands import as_it_was_meant
from retortline.state_aggregator.history.ledger import OWN_REMEDIES_SINCE, Ledger
from retortline.state_aggregator.step import Step
from retortline.storage.commit import Logged, in_parts

READ_AHEAD_EVENTS = 2_000
A_MOMENT = datetime.resolution
"""What an event has recorded of a cart stands only after that event."""


@dataclass
class _Recorded:
    """Of one trip."""

    verdicts: list[tuple[datetime, FloorCart]] = field(default_factory=list)
    """As they were written. A late message may have had a later one amend an earlier."""
    reopened_at: list[datetime] = field(default_factory=list)
    """A requeue or a correction ends the verdicts before it."""
    first_left_at: datetime = FAR
    departure: Departure | None = None
    peoples_holds: tuple[Hold, ...] = ()
    """As its last record has them."""

    def standing(self, now: datetime, revision: int) -> list[tuple[datetime, FloorCart]]:
        """An event that is hours late comes after a requeue, which gave the cart its `revision`."""
        since = max((at for at in self.reopened_at if at <= now), default=NEVER)
        last = max(self.reopened_at, default=NEVER)
        made = ((at, cart) for at, cart in self.verdicts if since < at <= now)
        return [(at, cart) for at, cart in made if at > last or cart.revision >= revision]


def _agrees(cart: FloorCart, at: datetime, verdict: FloorCart) -> bool:
    if cart.proof != verdict.proof or verdict.has_passed:
        return cart.proof == verdict.proof
    # Only a cycle's record is amended, so outside one a late message may have changed the words.
    own, recorded = (
        {(hold.kind, verdict.cycle and hold.reason) for hold in each.held_by("floor", "guard")}
        for each in (cart, verdict)
    )
    return recorded <= own and (verdict.claim in (None, cart.claim) or cart.last_seen > at)


def _gone_at(left: Departure) -> datetime:
    """A cart that a late message freed is recorded as leaving at that message's time."""
    return max(left.at, left.cart.last_seen)


def _took_its_place(other: FloorCart, cart: FloorCart) -> bool:
    """A line's scan that came late shows that an unknown cart at a door was that one."""
    is_late = other.revision > cart.revision and other.scanned_at <= cart.scanned_at
    return is_late and other.id.partition("~")[0] == cart.id


def _adopt(step: Step, cart: FloorCart, verdict: FloorCart) -> None:
    """Where the cart is, and what people have decided about it, stay as they are."""
    doubts = verdict.held_by("floor", "guard")
    is_processing = verdict.has_passed or (cart.inside and cart.inside == verdict.inside)
    step.close(tuple(h.kind for h in cart.held_by("floor", "guard")), cart=cart.id)
    for hold in (hold for hold in doubts[:1] if hold.kind != "awaiting_review"):
        step.alarm(hold.kind, "critical", hold.reason, cart.id, cart.inside, cart.line)
    step.put(
        replace(
            verdict,
            id=cart.id,
            stage="processing" if is_processing else "loaded" if cart.inside else "waiting",
            inside=cart.inside,
            seen_at=cart.seen_at,
            scans=cart.scans,
            loaded_at=cart.loaded_at,
            loaded_by=cart.loaded_by,
            told=cart.told,
            holds=(*doubts, *cart.held_by("person", "lot", "laboratory")),
        )
    )


class _Facts:
    def __init__(self, links: Iterable[Link]) -> None:
        self._records: Iterator[Record] = (RECORD.validate_json(link.body) for link in links)
        self._trips: dict[str, _Recorded] = {}
        self._gone: set[str] = set()
        self._cycles: set[str] = set()
        self._read_until = 0

    def read_until(self, revision: float, forget_before: datetime) -> None:
        """Records come in the log's order, so the carts that they name show how far they reach."""
        while self._read_until <= revision and (record := next(self._records, None)):
            self._read(record)
        for name in self._gone & self._trips.keys():
            trip = self._trips[name]
            left_at = trip.departure.at if trip.departure else trip.first_left_at
            if not forget_before <= left_at < FAR:
                del self._trips[name]

    def _read(self, record: Record) -> None:
        if isinstance(record, CycleRecord):
            if record.cycle.id in self._cycles and not record.partial:
                self._withdraw(record)
            self._cycles.add(record.cycle.id)
            for entry in record.carts:
                self._on_verdict(record.at, entry.cart, is_later=record.partial)
        elif isinstance(record, DeviationRecord):
            for cart in record.carts:
                self._on_verdict(record.at + A_MOMENT, cart)
        elif isinstance(record, TripRecord):
            self._on_trip(record)

    def _withdraw(self, record: CycleRecord) -> None:
        """The carts that a cycle's amended record no longer lists were not in it."""
        listed = {entry.cart.trip for entry in record.carts}
        for trip in (trip for name, trip in self._trips.items() if name not in listed):
            left = trip.departure
            if left and left.outcome == "out" and left.cart.cycle == record.cycle.id:
                trip.departure = None
            trip.verdicts = [
                (at, cart)
                for at, cart in trip.verdicts
                if cart.cycle != record.cycle.id or not cart.inside
            ]

    def _trip(self, cart: FloorCart) -> _Recorded:
        self._read_until = max(self._read_until, cart.revision)
        trip = self._trips.setdefault(cart.trip, _Recorded())
        trip.peoples_holds = tuple(cart.held_by("person", "lot", "laboratory"))
        return trip

    def _on_verdict(self, at: datetime, cart: FloorCart, is_later: bool = False) -> None:
        """An amendment bears the time of its cycle, though it follows all that is recorded."""
        trip = self._trip(cart)
        if is_later:
            at = max([at, *(each + A_MOMENT for each in trip.reopened_at)])
        trip.verdicts.append((at, cart))
        if (left := trip.departure) and left.passed and cart.cycle in (None, left.cart.cycle):
            old, new = ((each.has_passed, each.awaits_histamine) for each in (left.cart, cart))
            if left.cart.has_passed and old != new:
                self._on_return(cart)

    def _on_return(self, cart: FloorCart) -> None:
        self._trip(cart).departure = None
        self._gone.discard(cart.trip)

    def _on_trip(self, record: TripRecord) -> None:
        trip = self._trip(record.cart)
        match record.outcome:
            case "out" | "release" | "reject" | "remove":
                trip.departure = Departure(cart=record.cart, at=record.at, outcome=record.outcome)
                trip.first_left_at = min(trip.first_left_at, _gone_at(trip.departure))
                self._gone.add(record.cart.trip)
            case "requeue" | "correct":
                trip.reopened_at.append(record.at)
            case "recall":
                self._on_return(record.cart)
                self._on_verdict(record.at + A_MOMENT, record.cart)
            case "vouch":
                self._on_verdict(record.at + A_MOMENT, record.cart)

    def apply(self, step: Step) -> None:
        event = step.event
        if not isinstance(event, events.OwnEvent | events.Readings | events.TemperatureRead):
            for cart in list(step.floor.carts.values()):
                self._settle(step, cart, event.at)
        if isinstance(event, events.PhaseReported) and step.floor.head.edition == 1:
            timeline = step.floor.retorts[event.retort].watch.timeline
            step.put_timeline(event.retort, replace(timeline, gaps_unchecked=True))
        if step.floor.head.edition < OWN_REMEDIES_SINCE:
            as_it_was_meant(step, apply)
        else:
            apply(step)
        for record in [each for each in step.effects.records if isinstance(each, TripRecord)]:
            trip = self._trips.get(record.cart.trip, _Recorded())
            if record.outcome in EXITS and trip.first_left_at > event.at:
                self._bring_back(step, record.cart)

    def _bring_back(self, step: Step, cart: FloorCart) -> None:
        if not (cart := departures.recall(step, cart)).holds:
            step.doubt(cart, "unproven_cycle", say("no record shows that {} has left", cart.id))

    def _settle(self, step: Step, cart: FloorCart, now: datetime) -> None:
        if (trip := self._trips.get(cart.trip)) is None:
            return
        if (left := trip.departure) and self._has_left(step, cart, left, now):
            if cart.holds:
                step.close_all(cart.id)
            departures.leave(step, cart, left.outcome)
            departures.amend(step, left, replace(left.cart, id=cart.id))
        elif verdicts := trip.standing(now, cart.revision)[-1 if now == FAR else 0 :]:
            running = step.floor.retorts[cart.inside].cycle if cart.inside else None
            is_in_it = running and running.id == cart.cycle and now != FAR
            if not is_in_it and not any(_agrees(cart, *verdict) for verdict in verdicts):
                _adopt(step, cart, verdicts[-1][1])

    def _has_left(self, step: Step, cart: FloorCart, left: Departure, now: datetime) -> bool:
        """No release let a cart out past a person's hold, so that hold came late, and kept it."""
        is_refilled = isinstance(step.event, events.CartFilled) and step.event.cart == cart.id
        is_kept = left.outcome == "out" and cart.held_by("person", "lot", "laboratory")
        return (_gone_at(left) < now or (_gone_at(left) == now and is_refilled)) and not is_kept

    def finish(self, step: Step) -> None:
        """Each cart gets its last verdict, and one that today's rules have lost comes back."""
        known = [*step.floor.carts.values(), *(each.cart for each in step.floor.departed.values())]
        settled = {cart.trip for cart in step.floor.carts.values()} | self._gone
        for name, trip in self._trips.items():
            if name not in settled and trip.verdicts:
                cart = trip.verdicts[-1][1]
                if not any(_took_its_place(other, cart) for other in known):
                    holds = (*cart.held_by("floor", "guard"), *trip.peoples_holds)
                    self._bring_back(step, replace(cart, holds=holds))
        for cart in list(step.floor.carts.values()):
            self._settle(step, cart, FAR)


def replayed_with_facts(ledger: Ledger, logged: Iterable[Logged], links: Iterable[Link]) -> Ledger:
    facts = _Facts(links)
    ledger.rules = facts.apply
    for part in in_parts(logged):
        facts.read_until(part[-1][0] + READ_AHEAD_EVENTS, ledger.settled_until)
        ledger.replay(part)
    facts.read_until(float("inf"), NEVER)
    now = ledger.floor.head.now
    step = Step(ledger.plant, ledger.floor.copy(), events.Tick(id="", at=now, received=now), 0)
    facts.finish(step)
    return Ledger(ledger.plant, step.floor)
