"""The process records, chained so that a change to any of them shows."""

import hashlib
import hmac
from collections.abc import Iterable
from datetime import datetime
from itertools import chain
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, JsonValue

from retortline.floor.carts import Exit, FloorCart
from retortline.floor.cycles import Cycle
from retortline.inputs.fields import unless_unset
from retortline.languages.json_texts import UnionReader, Words
from retortline.messages.base import Message
from retortline.plant.products import ApprovedProduct


class CartInCycle(Message):
    cart: FloorCart
    container: str | None
    f0_target_minutes: float | None
    heating_rate_minutes: float | None = None
    heating_lag: float | None = None

    @classmethod
    def of(cls, cart: FloorCart, product: ApprovedProduct | None) -> "CartInCycle":
        if product is None:
            return cls(cart=cart, container=None, f0_target_minutes=None)
        return cls(
            cart=cart if cart.is_whole_load else cart.counted(product.cans_per_cart),
            container=product.container,
            f0_target_minutes=product.f0_target_minutes,
            heating_rate_minutes=product.heating_rate_minutes,
            heating_lag=product.heating_lag,
        )


class CycleRecord(Message):
    """A later record of the same cycle amends it, after a report that came late."""

    kind: Literal["cycle"] = "cycle"
    at: datetime
    retort: str
    cycle: Cycle
    carts: tuple[CartInCycle, ...]
    partial: bool = False
    """It lists only the carts that could be judged again. The others stand as they were."""


Decision = Literal["requeue", "vouch", "hold", "lift", "correct", "result", "take-back"]
"""Those that leave the cart on the floor. A `result` is the laboratory's, or an evaluation."""


class TripRecord(Message):
    """An entry in a cart's account: it left, a person decided, or its standing changed."""

    kind: Literal["trip"] = "trip"
    at: datetime
    cart: FloorCart
    outcome: Exit | Decision | Literal["refused", "recall", "amend", "void"]
    """`recall` is of a cart that had left, and is on the floor again. `amend` is any other change
    to its standing. `void` says that there was no such trip."""
    author: str | None = None
    histamine_mg_per_kg: float | None = None
    note: Words = ""
    evaluation: str | None = None


class DeviationRecord(Message):
    """An entry in the deviation log (21 CFR 113.89). Its carts' later records tell how it ended."""

    kind: Literal["deviation"] = "deviation"
    id: str
    at: datetime
    retort: str
    cycle: str | None
    reasons: tuple[Words, ...]
    carts: tuple[FloorCart, ...]


class LotRecord(Message):
    kind: Literal["lot"] = "lot"
    at: datetime
    lot: str
    outcome: Literal["hold", "lift"]
    author: str
    note: str = ""


class Signature(Message):
    kind: Literal["signature"] = "signature"
    at: datetime
    cycle: str
    role: Literal["operator", "reviewer"]
    author: str
    version: str | None = unless_unset(None)
    """Of the record. Without one, it is for the record as it then stood."""


class ProductRecord(Message):
    """A product came, went or changed. The plant file's `changed_by` and its owner say by whom."""

    kind: Literal["product"] = "product"
    at: datetime
    author: str | None
    before: ApprovedProduct | None
    after: ApprovedProduct | None

    @property
    def product(self) -> str:
        return next(each.id for each in (self.before, self.after) if each)

    @property
    def differences(self) -> list[tuple[str, object, object]]:
        """Each key, with its old and its new value."""
        old, new = (
            e.model_dump(mode="json", exclude_defaults=True) if e else {}
            for e in (self.before, self.after)
        )
        return [
            (k, old.get(k), new.get(k)) for k in old | new if k != "id" and old.get(k) != new.get(k)
        ]


class LimitsRecord(Message):
    """The plant file changed what a cycle is judged by."""

    kind: Literal["limits"] = "limits"
    at: datetime
    author: str | None
    differences: tuple[tuple[str, JsonValue, JsonValue], ...]
    """Each key, with its old and its new value."""


Change = ProductRecord | LimitsRecord
Record = CycleRecord | TripRecord | DeviationRecord | LotRecord | Signature | Change
RECORD: UnionReader[Record] = UnionReader(Annotated[Record, Field(discriminator="kind")])


class Link(NamedTuple):
    number: int
    body: str
    previous: str
    seal: str


FIRST = Link(0, "", "", "")


def chained(last: Link, body: str, key: bytes) -> Link:
    text = f"{last.number + 1}\n{last.seal}\n{body}".encode()
    return Link(last.number + 1, body, last.seal, hmac.new(key, text, hashlib.sha256).hexdigest())


def first_break(
    links: Iterable[Link], newest: Link, key: bytes, after: Link = FIRST, lost: Iterable[range] = ()
) -> int | None:
    """The number of the first record that was changed or is missing, unless it is known as lost."""
    last, gaps = after, sorted(lost, key=lambda gap: gap.start)
    for link in chain(links, [Link(newest.number + 1, "", newest.seal, "")]):
        for gap in gaps:
            if last.number + 1 in gap and last.number + 1 < link.number:
                last = Link(gap[-1], "", "", link.previous)
        is_the_end = not link.seal and (last.number, last.seal) == (newest.number, newest.seal)
        if link != chained(last, link.body, key) and not is_the_end:
            return last.number + 1
        last = link
    return None
