"""One trip of a cart, and each thing that can happen to it."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from retortline.guard.proof import Proof, Shortfall
from retortline.languages.json_texts import Words
from retortline.languages.texts import joined, say
from retortline.messages.events import Assignment
from retortline.messages.outbound import AlarmKind, Status
from retortline.plant.products import ApprovedProduct

PROCESS_HOLDS: tuple[AlarmKind, ...] = (
    "wrong_load",
    "unprocessed_cart",
    "cycle_cut_short",
    "low_temperature",
    "high_temperature",
    "low_lethality",
    "low_pressure",
    "unproven_cycle",
    "not_vented",
    "cold_start",
    "late_message",
)
"""Holds that a process authority can evaluate, if the cart has been through a cycle."""

HeldBy = Literal["floor", "guard", "person", "lot", "laboratory"]
"""A hold by the `floor` is a doubt about the trip, which only a person settles. One by the `guard`
is its present verdict, and changes with the evidence."""


@dataclass(frozen=True)
class Hold:
    kind: AlarmKind
    reason: Words
    by: HeldBy


@dataclass(frozen=True)
class EarlierVerdict:
    """Release 1 or 2 passed the cart, and stored no proof. Its verdict stands."""

    kind: Literal["earlier"] = "earlier"


@dataclass(frozen=True, kw_only=True)
class Claim:
    """The cycle that a cart came out of without having been scanned into. It would have done."""

    retort: str
    cycle: str
    late_minutes: float
    since: datetime | None = None
    """When the cart was last seen elsewhere."""


@dataclass(frozen=True, kw_only=True)
class FloorCart:
    id: str
    """The label, or `{label}~{n}` once the label has been used again."""
    trip: str
    revision: int
    line: str | None = None
    product: str | None = None
    announced_at: datetime | None = None
    """Of the line's report that its product comes from, if its scan gave none."""
    lot: str | None = None
    cans: int | None = None
    earlier_product: str | None = None
    """No line scanned it, so it may be its label's last load again. Its lot is that load's."""
    scanned_at: datetime
    seen_at: datetime | None = None
    """At a retort's door, last."""
    waits_from: datetime | None = None
    exposed_at: datetime | None = None
    deadline: datetime | None = None
    forecast_id: str | None = None
    carts_lost: float = 0
    """Output that its line gave up to throttles since the cart before."""
    stage: Literal["waiting", "loaded", "processing"] = "waiting"
    inside: str | None = None
    loaded_at: datetime | None = None
    loaded_by: str = ""
    vouched_by: str | None = None
    route: Assignment | None = None
    routed_revision: int = 0
    route_changes: int = 0
    pinned: str | None = None
    """A retort that a person chose."""
    cycle: str | None = None
    proof: Annotated[Proof | EarlierVerdict, Field(discriminator="kind")] | None = None
    late_minutes: float = 0
    histamine_mg_per_kg: float | None = None
    holds: tuple[Hold, ...] = ()
    told: tuple[AlarmKind, ...] = ()
    """Alarms that a trip raises only once."""
    deviation: str | None = None
    """Its open entry in the deviation log."""
    claim: Claim | None = None
    unreviewed: bool = False
    """Its cycle's record must be reviewed before it may leave."""
    signed_by: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_format_2(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "holds" in data:
            return data
        kind, reason = data.get("hold"), data.get("hold_reason", "")
        by = "guard" if kind in ("quarantine", "awaiting_review") else "floor"
        holds = [{"kind": kind, "reason": reason, "by": by}] if kind else []
        return data | {"holds": holds, "proof": {"kind": "earlier"} if data["sterilized"] else None}

    @property
    def sterilized(self) -> bool:
        return self.proof is not None

    @property
    def deviation_met(self) -> str | None:
        """Why it was proven only by a process for deviations, if it was."""
        return self.proof.deviation if isinstance(self.proof, Proof) else None

    @property
    def hold(self) -> AlarmKind | None:
        return self.holds[0].kind if self.holds else None

    @property
    def hold_reason(self) -> str:
        return joined("; ", (hold.reason for hold in self.holds))

    def held_by(self, *sources: HeldBy) -> list[Hold]:
        return [hold for hold in self.holds if hold.by in sources]

    @property
    def status(self) -> Status:
        return "held" if self.holds else self.stage

    @property
    def evaluable(self) -> bool:
        doubts = self.held_by("floor", "guard")
        had_cycle = bool(self.cycle and self.product and doubts) and not self.sterilized
        return had_cycle and all(hold.kind in PROCESS_HOLDS for hold in doubts)

    @property
    def needs_cycle(self) -> bool:
        return not self.holds and self.stage != "processing"

    @property
    def last_seen(self) -> datetime:
        return self.seen_at or self.scanned_at

    # What it holds.

    def holding(self, product: ApprovedProduct, waits_from: datetime) -> "FloorCart":
        deadline = product.deadline(waits_from, self.exposed_at)
        is_other = self.earlier_product not in (None, product.id)
        return replace(
            self,
            product=product.id,
            waits_from=waits_from,
            deadline=deadline,
            lot=None if is_other else self.lot,
            cans=None if is_other else self.cans,
            earlier_product=None,
        )

    def product_doubted(self, reason: str) -> "FloorCart":
        return replace(self, product=None, deadline=None).doubted("unknown_product", reason)

    def described(
        self, line: str | None, lot: str | None, exposed_at: datetime | None, revision: int
    ) -> "FloorCart":
        """By a person. What they leave out stands, and it is news to any plan."""
        return replace(
            self,
            line=line or self.line,
            lot=lot or self.lot,
            exposed_at=exposed_at or self.exposed_at,
            earlier_product=None if lot else self.earlier_product,
            announced_at=None,
            revision=revision,
            forecast_id=None,
        )

    def counted(self, cans_per_cart: int | None) -> "FloorCart":
        return replace(self, cans=self.cans or cans_per_cart)

    def without_its_label(self) -> "FloorCart":
        label = self.id.partition("~")[0]
        return replace(self, id=f"{label}~{self.trip[:4].upper()}", inside=None)

    # Where it is.

    def routed(self, route: Assignment, revision: int) -> "FloorCart":
        moved = self.route is not None and self.route.retort != route.retort
        since = revision if moved or not self.route else self.routed_revision
        changes = self.route_changes + moved
        return replace(self, route=route, routed_revision=since, route_changes=changes)

    def pinned_to(self, retort: str | None) -> "FloorCart":
        return replace(self, pinned=retort)

    def loaded(self, retort: str, at: datetime, message: str) -> "FloorCart":
        """A verdict on the cycle that it leaves behind can no longer change."""
        return replace(
            self.with_verdict_fixed(),
            stage="loaded",
            inside=retort,
            seen_at=at,
            loaded_at=at,
            loaded_by=message,
            cycle=None,
            claim=None,
        )

    def unloaded(self, at: datetime | None, claim: Claim | None = None) -> "FloorCart":
        """Without a time, its scan was missed."""
        stage: Literal["processing", "waiting"] = "processing" if self.sterilized else "waiting"
        return replace(self, inside=None, seen_at=at or self.seen_at, stage=stage, claim=claim)

    def in_cycle(self, cycle: str) -> "FloorCart":
        return replace(self, stage="processing", cycle=cycle)

    def start_given_up(self) -> "FloorCart":
        return replace(self.lifted("guard"), stage="loaded", cycle=None, late_minutes=0)

    def vouched(self, author: str) -> "FloorCart":
        assert self.claim
        return replace(
            self.lifted("floor"),
            stage="processing",
            cycle=self.claim.cycle,
            loaded_at=self.claim.since or self.scanned_at,
            vouched_by=author,
            late_minutes=self.claim.late_minutes,
            claim=None,
        )

    def requeued(self, at: datetime, message: str) -> "FloorCart":
        return replace(
            self.lifted("floor", "guard", "person"),
            stage="loaded" if self.inside else "waiting",
            loaded_at=at if self.inside else None,
            loaded_by=message,
            vouched_by=None,
            cycle=None,
            proof=None,
            deviation=None,
            claim=None,
            unreviewed=False,
            signed_by=None,
        )

    # The verdict on it.

    def proven(self, proof: Proof | EarlierVerdict, review: bool) -> "FloorCart":
        """Nothing else makes a cart sterilized."""
        late = proof.late_minutes if isinstance(proof, Proof) else self.late_minutes
        unreviewed = self.unreviewed if self.sterilized else review
        cart = replace(
            self.lifted("guard"),
            proof=proof,
            stage="processing",
            late_minutes=late,
            unreviewed=unreviewed,
        )
        if late:
            text = say(
                "{} started {:.0f} minutes late, and awaits its histamine result",
                self.id,
                max(1, late),
            )
            return cart.held(Hold("quarantine", text, "guard"))
        if cart.awaits_histamine:
            text = say(
                "nobody gave the time of thawing, so {} awaits its histamine result", self.id
            )
            return cart.held(Hold("quarantine", text, "guard"))
        text = say("{} awaits the review of its cycle's record", self.id)
        return cart.held(Hold("awaiting_review", text, "guard")) if unreviewed else cart

    @property
    def awaits_histamine(self) -> bool:
        return bool(self.late_minutes) or (
            isinstance(self.proof, Proof) and not self.proof.is_timely
        )

    def unproven(self, shortfall: Shortfall, late_minutes: float) -> "FloorCart":
        cart = replace(
            self.lifted("guard"), proof=None, unreviewed=False, late_minutes=late_minutes
        )
        if shortfall.pending:
            return cart
        return cart.held(
            Hold(shortfall.kind, say("{} is held: {}", self.id, shortfall.reason), "guard")
        )

    def with_verdict_fixed(self) -> "FloorCart":
        holds = (replace(hold, by="floor") if hold.by == "guard" else hold for hold in self.holds)
        return replace(self, holds=tuple(holds))

    def doubted(self, kind: AlarmKind, reason: str) -> "FloorCart":
        """A proof does not outlast a doubt about the trip that it was for."""
        cart = replace(self.lifted("guard"), proof=None, unreviewed=False) if self.proof else self
        return cart.held(Hold(kind, reason, "floor"))

    def settled(self, *kinds: AlarmKind) -> "FloorCart":
        """A person has cleared up these doubts."""
        holds = (hold for hold in self.holds if hold.by != "floor" or hold.kind not in kinds)
        return replace(self, holds=tuple(holds))

    def held(self, hold: Hold) -> "FloorCart":
        is_known = any((each.kind, each.by) == (hold.kind, hold.by) for each in self.holds)
        return self if is_known else replace(self, holds=(*self.holds, hold))

    def lifted(self, *sources: HeldBy) -> "FloorCart":
        holds = tuple(hold for hold in self.holds if hold.by not in sources)
        return self if holds == self.holds else replace(self, holds=holds)

    def tested(self, histamine_mg_per_kg: float) -> "FloorCart":
        highest = max(histamine_mg_per_kg, self.histamine_mg_per_kg or 0)
        return replace(self, histamine_mg_per_kg=highest)

    def in_deviation(self, name: str) -> "FloorCart":
        return replace(self, deviation=name)

    def signed(self, author: str) -> "FloorCart":
        return replace(self, signed_by=self.signed_by or author)

    def reviewed(self) -> "FloorCart":
        holds = (hold for hold in self.holds if hold.kind != "awaiting_review")
        return replace(self, unreviewed=False, holds=tuple(holds))

    def told_of(self, kind: AlarmKind) -> "FloorCart":
        return replace(self, told=(*self.told, kind))


Exit = Literal["out", "release", "reject", "remove"]


@dataclass(frozen=True, kw_only=True)
class Departure:
    """A label's last trip. It is kept for a day, in case news of it is still to come."""

    cart: FloorCart
    at: datetime
    outcome: Exit

    @property
    def passed(self) -> bool:
        """On its proof, or on a named person's decision."""
        return self.outcome in ("out", "release")


@dataclass(frozen=True, kw_only=True)
class LotHold:
    lot: str
    at: datetime
    author: str
    reason: str

    @property
    def hold(self) -> Hold:
        text = say("lot {} is held by {}", self.lot, self.author)
        return Hold("on_hold", joined(": ", filter(None, (text, self.reason))), "lot")
