"""Carts, retorts and lines as they stand. Values never change; a table gets a new one."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, Self

from retortline.messages.base import Message
from retortline.messages.events import Assignment
from retortline.messages.inbound import Phase, Run
from retortline.messages.outbound import Alarm, AlarmKind, Status, Throttle

NEVER = datetime(1970, 1, 1, tzinfo=UTC)
HEATED: tuple[Phase, ...] = ("come_up", "plateau", "cooling")


class Value(Message):
    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class Cart(Value):
    """One trip of a label."""

    id: str
    """The label, or `{label}~{n}` once the label has been used again."""
    trip: str
    revision: int
    line: str | None = None
    product: str | None = None
    lot: str | None = None
    cans: int | None = None
    scanned_at: datetime
    waits_from: datetime | None = None
    deadline: datetime | None = None
    forecast_id: str | None = None
    carts_lost: float = 0
    """Output that its line gave up to throttles since the cart before."""
    stage: Literal["waiting", "loaded", "processing"] = "waiting"
    inside: str | None = None
    route: Assignment | None = None
    routed_revision: int = 0
    route_changes: int = 0
    pinned: str | None = None
    """A retort that a person chose."""
    cycle: str | None = None
    sterilized: bool = False
    late_minutes: float = 0
    hold: AlarmKind | None = None
    hold_reason: str = ""
    told: tuple[AlarmKind, ...] = ()
    """Alarms that a trip raises only once."""

    @property
    def status(self) -> Status:
        return "held" if self.hold else self.stage

    @property
    def needs_cycle(self) -> bool:
        return self.hold is None and self.stage != "processing"


class Sample(Message):
    at: datetime
    retort_c: float
    core_c: float | None = None


class Cycle(Value):
    id: str
    steam_on: datetime
    temperature_up: datetime | None = None
    steam_off: datetime | None = None
    temperature_c: float | None = None
    plateau_minutes: float | None = None
    """The longest that any of its carts needs."""
    stretch_minutes: float = 0
    overlaps: float = 0
    samples: tuple[Sample, ...] = ()
    last_core: Sample | None = None
    lowest_c: float | None = None
    f0_minutes: float | None = None
    faults: tuple[str, ...] = ()
    operator: str | None = None


class Retort(Value):
    id: str
    phase: Phase = "idle"
    since: datetime = NEVER
    until: datetime | None = None
    taken_out: bool = False
    cycle: Cycle | None = None
    started_at: datetime | None = None
    emptied: tuple[str, ...] = ()
    """Labels that came out of its last cycle, so that a second read of one is no news."""

    @property
    def available(self) -> bool:
        return self.phase != "down" and not self.taken_out


class Expected(Message):
    """A cart to come, at the line's full pace once its filling cart is out."""

    id: str
    product: str
    at: datetime


class RateOverride(Message):
    rate: float
    until: datetime
    author: str


class Line(Value):
    id: str
    product: str | None = None
    lot: str | None = None
    minutes_per_cart: float | None = None
    carts_left: int | None = None
    next: tuple[Run, ...] = ()
    announced_at: datetime = NEVER
    announcements: int = 0
    made: int = 0
    filling_since: datetime = NEVER
    filling_rate: float = 1
    """The rate at which the cart on the line was begun; 0 if none was."""
    slowness: tuple[float, ...] = ()
    """Its last carts' real times over their announced ones."""
    forecast: tuple[Expected, ...] = ()
    rate: float = 1
    """What it really runs at."""
    rate_since: datetime = NEVER
    carts_lost: float = 0
    throttle: Throttle | None = None
    throttle_pace: float | None = None
    rate_changes: tuple[datetime, ...] = ()
    acknowledged: str | None = None
    too_fast: int = 0
    obeys: bool = True
    silent: bool = False
    override: RateOverride | None = None

    @property
    def filling(self) -> bool:
        return bool(self.product) and self.filling_rate > 0 and self.carts_left != 0

    def asked_rate(self, now: datetime) -> float:
        return self.throttle.rate if self.throttle and now < self.throttle.expires_at else 1


class Head(Value):
    revision: int = 0
    now: datetime = NEVER
    last: str = ""
    """The id of the gateway's latest event."""
    schedule: str | None = None
    replans_asked: int = 0
    plant: str = ""
    """The digest of the plant file in force."""


@dataclass
class Floor:
    head: Head = field(default_factory=Head)
    carts: dict[str, Cart] = field(default_factory=dict)
    retorts: dict[str, Retort] = field(default_factory=dict)
    lines: dict[str, Line] = field(default_factory=dict)
    alarms: dict[str, Alarm] = field(default_factory=dict)
    """Those not yet acknowledged."""

    def copy(self) -> "Floor":
        return Floor(self.head, {**self.carts}, {**self.retorts}, {**self.lines}, {**self.alarms})

    def inside(self, retort: str) -> list[Cart]:
        return sorted((c for c in self.carts.values() if c.inside == retort), key=lambda c: c.id)

    def in_service(self, retort: str | None) -> bool:
        return retort in self.retorts and self.retorts[retort].available

    def queue(self) -> list[Cart]:
        """The carts that need a cycle, the most urgent first."""
        carts = (cart for cart in self.carts.values() if cart.needs_cycle)
        return sorted(carts, key=lambda cart: (cart.deadline, cart.id))
