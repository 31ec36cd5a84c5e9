"""What a plant file holds."""

import hashlib
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from functools import cached_property
from ipaddress import ip_address
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator, model_validator

from retortline.languages.catalogue import codes
from retortline.plant.devices import Device, clashes
from retortline.plant.economy import FixedPacing, Prices
from retortline.plant.guard_limits import GuardLimits
from retortline.plant.ids import Id
from retortline.plant.quantities import Count, Pace, Positive, Time, TimeOfDay
from retortline.plant.work_orders import Changeover, Shift, WorkOrder, worked
from retortline.scheduling import rules, snapshot
from retortline.scheduling.fields import (
    Code,
    Fault,
    Frozen,
    Minutes,
    Name,
    Number,
    did_you_mean,
    lookalike_headers,
    refuse,
    repeated_ids,
)
from retortline.scheduling.plan import Objective


class PlantRules(rules.Rules):
    forecast_minutes: Annotated[Positive, Field(le=720)] = 180
    replan_minutes: Positive = 15
    changeover_minutes: Minutes = 0

    @model_validator(mode="after")
    def _forecast_covers_horizon(self) -> Self:
        if self.forecast_minutes < self.commit_horizon_minutes:
            raise ValueError("forecast_minutes cannot be less than commit_horizon_minutes")
        return self


class PlantProduct(rules.Product):
    name: Name | None = None
    family: Name | None = None
    max_wait_minutes: Positive
    max_exposure_minutes: Positive | None = None
    f0_target_minutes: Annotated[Number, Field(gt=0, le=1000)] | None = None
    container: Name | None = None
    cans_per_cart: Count | None = None
    min_initial_c: Annotated[Number, Field(ge=-30, le=100)] | None = None
    heating_rate_minutes: Annotated[Number, Field(ge=0.1, le=1000)] | None = None
    heating_lag: Annotated[Number, Field(gt=0, le=5)] | None = None
    program: Code | None = None

    @model_validator(mode="after")
    def _both_heating_factors(self) -> Self:
        if (self.heating_rate_minutes is None) != (self.heating_lag is None):
            raise ValueError("give both heating_rate_minutes and heating_lag, or neither")
        return self

    @property
    def process(self) -> tuple[object, ...]:
        """Equal for two products if a cycle that proves the one proves the other."""
        limits = (self.late_extension_minutes, self.min_initial_c, self.f0_target_minutes)
        return (self.plateaus(), *limits)

    def deadline(self, waits_from: datetime, exposed_at: datetime | None) -> datetime:
        """For steam on: the earlier of its wait's end and its exposure's."""
        waited = waits_from + timedelta(minutes=self.max_wait_minutes)
        if exposed_at is None or self.max_exposure_minutes is None:
            return waited
        return min(waited, exposed_at + timedelta(minutes=self.max_exposure_minutes))

    def runs_on(self, program: str) -> bool:
        """A PLC that holds a program as a number has lost its leading zeros."""
        return (self.program or "-").casefold().lstrip("0") == program.casefold().lstrip("0")


class PlantLine(snapshot.Line):
    id: Id


class Maintenance(Frozen):
    start: Time
    end: Time

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start")
        return self


class PlantRetort(Frozen):
    id: Id
    capacity: snapshot.Capacity
    lines: tuple[Id, ...]
    steam_header: Name = "main"
    maintenance: tuple[Maintenance, ...] = ()
    readings: Literal["optional", "required", "none"] = "optional"
    phases: Literal["reported", "derived"] = "reported"
    reports_cooling: bool | None = None
    """None is until it first does."""


class Limits(Frozen):
    carts: Count | None = None
    """All the carts that the section has, full or empty."""
    waiting_carts: Count | None = None
    """Floor space, in carts."""


class Break(Frozen):
    """Every day, in the plant's own time. Nobody starts a retort in it."""

    start: TimeOfDay
    minutes: Annotated[Positive, Field(le=720)]


class Scanner(Frozen):
    """A fixed reader on TCP. The gateway listens for it or connects to it."""

    station: Name
    listen: Annotated[str, Field(pattern=r"^\S+:\d{1,5}$")] | None = None
    connect: Annotated[str, Field(pattern=r"^\S+:\d{1,5}$")] | None = None
    allow_from: tuple[str, ...] = ()
    password_file: str | None = None
    prefix: Annotated[str, Field(max_length=16)] = ""

    @model_validator(mode="after")
    def _one_direction(self) -> Self:
        if (self.listen is None) == (self.connect is None):
            raise ValueError("give either listen or connect")
        if not 0 < self.address[1] < 65536:
            raise ValueError("the port must be from 1 to 65535")
        return self

    @field_validator("allow_from")
    @classmethod
    def _addresses(cls, addresses: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(str(ip_address(address)) for address in addresses)

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = (self.listen or self.connect or "").rpartition(":")
        return host.strip("[]"), int(port)


class PlannedRun(Frozen):
    """A row of the production plan, for a line with no controller to report for it."""

    line: Name
    start: Time
    product: Name | None = None
    minutes_per_cart: Pace | None = None
    carts: Count | None = None

    @model_validator(mode="after")
    def _running_has_a_pace(self) -> Self:
        if self.product and not self.minutes_per_cart:
            raise ValueError("a run needs minutes_per_cart")
        return self


class Station(Frozen):
    kind: Literal["line", "in", "out"]
    of: str


class Plant(Frozen):
    format: Literal[1] = 1
    id: Id
    note: Annotated[str, Field(max_length=2_000)] = ""
    changed_by: Name | None = Field(None, exclude=True)
    """Who made the last change, for the record of a changed process."""
    timezone: str = "UTC"
    language: str = "en"
    objective: Objective = "live"
    throttle_mode: Literal["send", "advisory"] = "send"
    learning: bool = True
    late_cart_worth: Annotated[Number, Field(ge=0, le=10_000)] = 10
    """In carts of output."""
    # These two are written only where they are given, so that an older plant keeps its digest.
    prices: Prices = Field(Prices(), exclude_if=lambda prices: prices == Prices())
    pacing: FixedPacing = Field(FixedPacing(), exclude_if=lambda fixed: fixed == FixedPacing())
    rules: PlantRules
    breaks: Annotated[tuple[Break, ...], Field(max_length=48)] = ()
    limits: Limits = Limits()
    guard: GuardLimits = GuardLimits()
    lines: Annotated[tuple[PlantLine, ...], Field(min_length=1, max_length=2_000)]
    retorts: Annotated[tuple[PlantRetort, ...], Field(min_length=1, max_length=4_000)]
    products: Annotated[tuple[PlantProduct, ...], Field(min_length=1, max_length=20_000)]
    production_plan: tuple[PlannedRun, ...] = ()
    work_orders: tuple[WorkOrder, ...] = Field((), exclude=True)
    """No part of the digest or the log's plant: they change while the services run."""
    changeovers: tuple[Changeover, ...] = ()
    shifts: Annotated[tuple[Shift, ...], Field(max_length=200)] = ()
    scanners: tuple[Scanner, ...] = ()
    devices: tuple[Device, ...] = ()

    @field_validator("objective", "throttle_mode", mode="before")
    @classmethod
    def _any_case(cls, word: Any) -> Any:
        return word.strip().lower() if isinstance(word, str) else word

    @field_validator("language")
    @classmethod
    def _known_language(cls, code: str) -> str:
        found = code.strip().lower().replace("_", "-").partition("-")[0]
        if found not in codes():
            raise ValueError(f"should be one of {', '.join(codes())}")
        return found

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            hint = did_you_mean(name, available_timezones())
            raise ValueError(f"unknown time zone {name!r}{hint}") from None
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse("Plant", bad_references(self.model_dump()))
        known = {"station": {*self.stations}, "line": {*self.line}, "retort": {*self.retort}}
        repeated = repeated_ids("devices", (device.id for device in self.devices))
        refuse("Plant", [*repeated, *clashes(self.devices, known)])
        return self

    @cached_property
    def digest(self) -> str:
        return digest_of(self.model_dump_json())

    @cached_property
    def product(self) -> dict[str, PlantProduct]:
        return {product.id: product for product in self.products}

    @cached_property
    def approved_temperatures(self) -> tuple[float, ...]:
        """Of all its products, the coolest first."""
        return tuple(sorted({each for product in self.products for each in product.plateaus()}))

    @cached_property
    def line(self) -> dict[str, PlantLine]:
        return {line.id: line for line in self.lines}

    @cached_property
    def retort(self) -> dict[str, PlantRetort]:
        return {retort.id: retort for retort in self.retorts}

    @cached_property
    def stations(self) -> dict[str, Station]:
        stations = {line.id: Station(kind="line", of=line.id) for line in self.lines}
        for retort in self.retorts:
            stations[f"{retort.id}-in"] = Station(kind="in", of=retort.id)
            stations[f"{retort.id}-out"] = Station(kind="out", of=retort.id)
        return stations

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(ZoneInfo(self.timezone))

    def breaks_between(
        self, first: datetime, last: datetime
    ) -> Iterator[tuple[datetime, datetime]]:
        """The start and end of each break that touches this time."""
        for days in range(-1, (last - first).days + 2) if self.breaks else ():
            day = self.local(first).date() + timedelta(days=days)
            for each in self.breaks:
                start = datetime.combine(day, each.start, ZoneInfo(self.timezone)).astimezone(UTC)
                if first < (end := start + timedelta(minutes=each.minutes)) and start <= last:
                    yield start, end

    def shifts_of(
        self, line: str, first: datetime, last: datetime
    ) -> Iterator[tuple[datetime, datetime]]:
        own = (shift for shift in self.shifts if not shift.lines or line in shift.lines)
        return worked(own, ZoneInfo(self.timezone), first, last)

    def after_work(self, line: str, start: datetime, minutes: float) -> datetime:
        """When the line has worked so long. If it has no shift, that is in a year."""
        left, last = timedelta(minutes=minutes), start + timedelta(days=366)
        if not self.shifts:
            return start + left
        for days in (2, 366):  # Work round the clock is one stretch, which takes long to find.
            rest = left
            for begins, ends in self.shifts_of(line, start, start + timedelta(days=days)):
                if (begins := max(begins, start)) + rest <= ends:
                    return begins + rest
                rest -= ends - begins
        return last

    @cached_property
    def _pauses(self) -> dict[tuple[str | None, str | None], float]:
        return {(each.before, each.to): each.minutes for each in self.changeovers}

    def changeover_minutes(self, before: str, after: str) -> float:
        """The more specific wins, and of two that are as specific the longer."""
        old, new = self.product[before].family, self.product[after].family
        for pairs in ([(before, after)], [(before, new), (old, after)], [(old, new)]):
            if found := [self._pauses[pair] for pair in pairs if pair in self._pauses]:
                return max(found)
        return self.rules.changeover_minutes

    def temperatures(self, products: set[str]) -> list[float]:
        """The temperatures at which these products may share a retort."""
        mix: list[rules.Product] = [self.product[name] for name in sorted(products)]
        return rules.shared_temperatures(mix, self.rules, gentle=self.objective == "energy")


def digest_of(plant_json: str) -> str:
    return hashlib.sha256(plant_json.encode()).hexdigest()[:16]


def bad_references(data: dict[str, Any]) -> Iterator[Fault]:
    """Repeated and unknown ids. Takes raw data, so that they show beside any other fault."""

    def listed(given: Any) -> Iterable[Any]:
        return given if isinstance(given, list | tuple) else ()

    def rows(section: str) -> list[dict[str, Any]]:
        return [row if isinstance(row, dict) else {} for row in listed(data.get(section))]

    ids = {
        section: [str(row.get("id", index)).strip() for index, row in enumerate(rows(section))]
        for section in ("lines", "retorts", "products")
    }
    for section, names in ids.items():
        yield from repeated_ids(section, names)
    yield from lookalike_headers(
        str(r.get("steam_header", "main")).strip() for r in rows("retorts")
    )
    doors = {f"{retort}-{door}" for retort in ids["retorts"] for door in ("in", "out")}
    for index, line in enumerate(ids["lines"]):
        if line in doors:
            yield ("lines", index, "id"), f"{line!r} is also the name of a retort's station"

    known = {"line": set(ids["lines"]), "product": set(ids["products"])}
    known["station"] = known["line"] | doors
    families = {str(row["family"]).strip() for row in rows("products") if row.get("family")}
    known["product or family"] = known["product"] and known["product"] | families

    def unknown(kind: str, name: Any, *place: str | int) -> Iterator[Fault]:
        if isinstance(name, str) and known[kind] and name.strip() not in known[kind]:
            yield place, f"unknown {kind} {name!r}{did_you_mean(name, known[kind])}"

    for section in ("retorts", "shifts"):
        for index, row in enumerate(rows(section)):
            for position, name in enumerate(listed(row.get("lines"))):
                yield from unknown("line", name, section, index, "lines", position)
    for index, row in enumerate(rows("changeovers")):
        for end in ("from", "to"):
            yield from unknown("product or family", row.get(end), "changeovers", index, end)
    for index, run in enumerate(rows("production_plan")):
        for kind in ("line", "product"):
            yield from unknown(kind, run.get(kind), "production_plan", index, kind)
    for index, scanner in enumerate(rows("scanners")):
        yield from unknown("station", scanner.get("station"), "scanners", index, "station")
