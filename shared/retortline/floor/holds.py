"""A hold: its cause, whose it is to end, and what ends it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal, TypeVar

from retortline.inputs.fields import unless_unset
from retortline.languages.json_texts import Words
from retortline.languages.texts import joined, say
from retortline.messages.outbound import AlarmKind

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
AFTER_A_PROOF: tuple[AlarmKind, ...] = ("quarantine", "awaiting_review")

HeldBy = Literal["floor", "guard", "person", "lot", "laboratory"]
"""A hold by the `floor` is a doubt about the trip, which only a person settles. One by the `guard`
is its present verdict, and changes with the evidence."""

_WAYS_OUT: dict[AlarmKind | None, tuple[str, str]] = {
    "high_histamine": ("Laboratory", "Nothing frees it. Reject the cart."),
    "quarantine": ("Laboratory", "Release it with a histamine result within the limit."),
    "awaiting_review": ("Reviewer", "Sign and review the record of its cycle."),
    "custody_doubt": ("Operator", "Vouch for it if it was inside, or give it a whole cycle."),
    "unknown_product": ("Supervisor", "Say which product it holds."),
    "label_reused": ("Supervisor", "Take back a wrong scan, or find the cans of both loads."),
    "unprocessed_cart": ("Operator", "Answer the question at the door, or give it a whole cycle."),
    None: ("Supervisor", "Give it a whole cycle, or get a process authority's release."),
}


@dataclass(frozen=True)
class Hold:
    kind: AlarmKind
    reason: Words
    by: HeldBy
    author: Annotated[str | None, unless_unset(None)] = None
    lot: Annotated[str | None, unless_unset(None)] = None
    """The lot that it was placed on. It stays, should the cart be corrected to another."""

    @property
    def key(self) -> tuple[str, ...]:
        """A cart has one hold of each."""
        return self.kind, self.by, (self.author or "").casefold(), (self.lot or "").casefold()

    @property
    def is_deviation(self) -> bool:
        return self.by in ("floor", "guard") and self.kind not in AFTER_A_PROOF

    @property
    def owner(self) -> str:
        return self.author or _WAYS_OUT.get(self.kind, _WAYS_OUT[None])[0]

    @property
    def remedy(self) -> str:
        if self.kind == "on_hold":
            return "Lift the hold on its lot." if self.by == "lot" else "Lift the hold."
        return _WAYS_OUT.get(self.kind, _WAYS_OUT[None])[1]


@dataclass(frozen=True, kw_only=True)
class LotHold:
    lot: str
    at: datetime
    author: str
    reason: str

    @property
    def hold(self) -> Hold:
        text = say("lot {} is held by {}", self.lot, self.author)
        reason = joined(": ", filter(None, (text, self.reason)))
        return Hold("on_hold", reason, "lot", self.author, self.lot)


Placed = TypeVar("Placed", Hold, LotHold)


def to_lift(placed: Sequence[Placed], author: str, holder: str | None) -> Placed | None:
    """One lift ends one hold: the named holder's, or else its author's own, or else the oldest."""
    name = (holder or author).casefold()
    own = (each for each in placed if (each.author or name).casefold() == name)
    return next(own, None if holder else next(iter(placed), None))
