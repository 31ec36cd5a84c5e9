"""The bridge's pollers at a real PLC, with no broker: the test gives the advice."""

import asyncio
import time
from datetime import UTC, datetime, timedelta

from retortline.inputs.addresses import mqtt_address
from retortline.messages.outbound import Order
from retortline.plc_bridge import probing
from retortline.plc_bridge.outbound.advice import Advice
from retortline.plc_bridge.polling import Pollers
from tests.plants import small_plant
from tests.rig import wait_for

ORDER = "retorts/R1/order"
PANEL = {
    "Action": ("Int16", 0, 0, ORDER, "action"),
    "Degrees": ("Int16", 0, 1, ORDER, "temperature_c"),
    "Minutes": ("Int16", 0, 2, ORDER, "plateau_minutes"),
    "Carts": ("Int16", 0, 3, ORDER, "carts"),
}


def order(action="start", degrees=121.1, minutes=35.4, carts=2):
    now = datetime.now(UTC)
    return Order(
        at=now,
        action=action,
        carts=[f"C{n}" for n in range(carts)],
        temperature_c=degrees,
        plateau_minutes=minutes,
        expires_at=now + timedelta(hours=1),
    )


def site(folder, plant, broker="mqtt://127.0.0.1:1"):
    return probing.site_of(plant, folder, folder / "data", mqtt_address(broker))


def probed(plc, *points, broker="mqtt://127.0.0.1:1", **device):
    """Each point's value, or else its problem."""
    plant = small_plant(devices=[plc.device(points=list(points) or None, **device)])
    found = asyncio.run(probing.probe(plant, site(plc.folder, plant, broker)))
    return [point.problem or point.value for point in found["hall"]]


class Bridge:
    def __init__(self, folder, *devices, broker="mqtt://127.0.0.1:1"):
        plant = small_plant(devices=list(devices))
        self.advice, self.polls = Advice(has_throttles=True), []
        self._pollers = Pollers(
            plant,
            site(folder, plant, broker),
            {},
            lambda: datetime.now(UTC),
            lambda: self.advice,
            lambda: True,
            lambda polled, _: self.polls.append(polled),
        )

    def __enter__(self):
        self._pollers.start()
        return self

    def __exit__(self, *_):
        self._pollers.stop()

    def give(self, given):
        """It stays fresh for an hour."""
        self.advice = self.advice.with_order("R1", given, False, None, time.monotonic() + 3600)

    def sent(self, topic):
        return [t.fields for p in list(self.polls) for t in p.messages if t.topic == topic]

    def next_poll(self, condition=lambda polled: not polled.problem):
        seen = len(self.polls)
        return wait_for(
            lambda: next(filter(condition, self.polls[seen:]), None), what=self.polls[-1:]
        )

    def failure(self):
        return self.next_poll(lambda polled: polled.unshown_orders).unshown_orders["R1"]
