"""One event being applied to the floor."""

import hashlib
from dataclasses import dataclass

from retortline.messages.events import Event
from retortline.messages.outbound import Alarm, AlarmKind, Severity
from retortline.plant.model import Plant
from retortline.state_aggregator.editions.state import Cart, Floor
from retortline.state_aggregator.editions.times import Times

OPEN_ALARM_LIMIT = 200


def short_id(*parts: str | None) -> str:
    return hashlib.sha256("\n".join(map(str, parts)).encode()).hexdigest()[:12]


@dataclass
class Step:
    plant: Plant
    floor: Floor
    event: Event
    revision: int

    def put(self, cart: Cart) -> Cart:
        self.floor.carts[cart.id] = cart
        return cart

    @property
    def is_edition_1(self) -> bool:
        """Whether release 1 logged the event, and so its rules apply."""
        return self.floor.head.edition == 1

    @property
    def times(self) -> Times:
        return Times(self.plant, self.floor.timings)

    def change(self, retort: str, **changes: object) -> None:
        self.floor.retorts[retort] = self.floor.retorts[retort].but(**changes)

    def alarm(
        self,
        kind: AlarmKind,
        severity: Severity,
        text: str,
        cart: str | None = None,
        retort: str | None = None,
        line: str | None = None,
        device: str | None = None,
    ) -> None:
        name, alarms = short_id(self.event.id, kind, cart, retort, line), self.floor.alarms
        alarm = Alarm(
            id=name,
            at=self.event.at,
            kind=kind,
            severity=severity,
            text=text,
            cart=cart,
            retort=retort,
            line=line,
            device=device,
        )
        alarms[name] = alarm
        if len(alarms) > OPEN_ALARM_LIMIT:
            del alarms[
                min(alarms.values(), key=lambda a: (a.severity == "critical", a.at, a.id)).id
            ]

    def is_open(self, kind: AlarmKind, retort: str | None = None, line: str | None = None) -> bool:
        return any(
            (a.kind, a.retort, a.line) == (kind, retort, line) for a in self.floor.alarms.values()
        )

    def close(self, kinds: tuple[AlarmKind, ...], **subject: str) -> None:
        """Drop the open alarms whose cause has passed."""
        for alarm in list(self.floor.alarms.values()):
            if alarm.kind in kinds and all(
                getattr(alarm, key) == name for key, name in subject.items()
            ):
                del self.floor.alarms[alarm.id]

    def hold(self, cart: Cart, kind: AlarmKind, text: str, retort: str | None = None) -> Cart:
        self.alarm(kind, "critical", text, cart.id, retort or cart.inside, cart.line)
        return self.put(cart.but(hold=kind, hold_reason=text))
