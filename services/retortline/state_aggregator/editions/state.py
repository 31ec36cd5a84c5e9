"""Carts, retorts and lines as they stand. Values never change; a table gets a new one."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

from pydantic import Field

from retortline.messages.base import Message
from retortline.messages.events import Assignment
from retortline.messages.inbound import Phase, Run
from retortline.messages.outbound import Alarm, AlarmKind, Status, Throttle
from retortline.state_aggregator.editions.fitting import Series
from retortline.state_aggregator.editions.guard.core_estimate import Core
from retortline.state_aggregator.editions.guard.evidence import Evidence
from retortline.state_aggregator.editions.value import Value

NEVER = datetime(1970, 1, 1, tzinfo=UTC)
PROCESS_HOLDS: tuple[AlarmKind, ...] = (
    "wrong_load",
    "unprocessed_cart",
    "cycle_cut_short",
    "low_temperature",
    "high_temperature",
    "low_lethality",
    "unproven_cycle",
    "not_vented",
    "cold_start",
)
"""Holds that a process authority can evaluate, if the cart has been through a cycle."""
HEATED: tuple[Phase, ...] = ("come_up", "plateau", "cooling")


class Claim(Message):
    """The cycle that a cart came out of without having been scanned into. It would have done."""

    retort: str
    cycle: str
    late_minutes: float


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
    deviation: str | None = None
    """Its open entry in the deviation log."""
    claim: Claim | None = None
    unreviewed: bool = False
    """Its cycle's record must be reviewed before it may leave."""
    signed_by: str | None = None

    @property
    def status(self) -> Status:
        return "held" if self.hold else self.stage

    @property
    def evaluable(self) -> bool:
        had_cycle = bool(self.cycle and self.product) and not self.sterilized
        return had_cycle and self.hold in PROCESS_HOLDS

    @property
    def needs_cycle(self) -> bool:
        return self.hold is None and self.stage != "processing"


class Cycle(Evidence):
    id: str
    plateau_minutes: float | None = None
    """What the retort is set to, or else the longest that any of its carts needs."""
    needed_minutes: float = 0
    stretch_minutes: float = 0
    overlaps: float = 0
    faults: tuple[str, ...] = ()
    operator: str | None = None
    cores: dict[str, Core] = Field(default_factory=dict)
    """Estimates, by product."""
    more_minutes: float | None = None
    """After a dip: how much longer than planned the plateau would have to be. An estimate."""
    basis: tuple[str, ...] = ()
    told: tuple[AlarmKind, ...] = ()
    carts: int = 0
    products: tuple[str, ...] = ()
    ended_at: datetime | None = None

    @property
    def estimated_f0_minutes(self) -> float | None:
        """Of the product that heats most slowly."""
        return min((core.f0_minutes for core in self.cores.values()), default=None)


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
    last_cycle: Cycle | None = None
    """Until the next begins."""
    reports_cooling: bool = False
    report_doubted: bool = False
    """Its last report between cycles could not be read, and may have been a come-up."""
    initial: tuple[float, str] | None = None
    """The cans' temperature and who gave it, for the next cycle."""
    read_at: datetime | None = None
    intervals: tuple[float, ...] = ()
    """Minutes between its last readings."""
    coolest_c: float | None = None
    """For deriving its phases: the lowest since its last plateau."""
    hot_since: datetime | None = None
    asked: Literal["load", "start"] | None = None
    asked_at: datetime | None = None
    loaded_at: datetime | None = None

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
    said: str = ""
    """A digest of its last report, so that a repeat is no news."""
    made: int = 0
    run_began_at: int | None = None
    """`made` when its run began, if that was seen."""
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

    def lost_until(self, now: datetime) -> float:
        """The carts that it has given up to throttles since its last one."""
        if not self.minutes_per_cart or self.rate >= 1:
            return self.carts_lost
        slowed_minutes = max(0, (now - self.rate_since).total_seconds() / 60)
        return self.carts_lost + (1 - self.rate) * slowed_minutes / self.minutes_per_cart

    def asked_rate(self, now: datetime) -> float:
        return self.throttle.rate if self.throttle and now < self.throttle.expires_at else 1


class Head(Value):
    revision: int = 0
    now: datetime = NEVER
    last: str = ""
    """The id of the gateway's latest event."""
    schedule: str | None = None
    replans_asked: int = 0
    paused: bool = False
    """A simulation is in the middle of a step, and wants no decision yet."""
    plant: str = ""
    """The digest of the plant file in force."""
    edition: int = 1
    """Of the rules in force."""


@dataclass
class Floor:
    head: Head = field(default_factory=Head)
    carts: dict[str, Cart] = field(default_factory=dict)
    retorts: dict[str, Retort] = field(default_factory=dict)
    lines: dict[str, Line] = field(default_factory=dict)
    alarms: dict[str, Alarm] = field(default_factory=dict)
    """Those not yet acknowledged."""

    timings: dict[str, Series] = field(default_factory=dict)

    def copy(self) -> "Floor":
        tables = (self.carts, self.retorts, self.lines, self.alarms, self.timings)
        return Floor(self.head, *(table.copy() for table in tables))  # type: ignore[arg-type]

    def inside(self, retort: str) -> list[Cart]:
        return sorted((c for c in self.carts.values() if c.inside == retort), key=lambda c: c.id)

    def in_service(self, retort: str | None) -> bool:
        return retort in self.retorts and self.retorts[retort].available

    def queue(self) -> list[Cart]:
        """The carts that need a cycle, the most urgent first."""
        carts = (cart for cart in self.carts.values() if cart.needs_cycle)
        return sorted(carts, key=lambda cart: (cart.deadline, cart.id))
