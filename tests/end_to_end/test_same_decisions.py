import json
from dataclasses import replace

import pytest

from retortline.inputs.addresses import mqtt_address
from retortline.optimizer.policy import LIVE
from retortline.simulation.closed_loop import ClosedLoop
from retortline.twin.cannery import Cannery
from retortline.twin.link import BrokerLink
from retortline.twin.scenarios import IDEAL
from tests.plants import T0, small_plant

DECISIONS = ("schedule", "alerts/", "lines/", "carts/", "retorts/")


def keep(standing, topic, payload):
    """The retained decisions, without the stamps that count events or tell when they were sent."""
    if topic.startswith(DECISIONS) and not topic.endswith("percent"):
        body = json.loads(payload) if payload else {}
        # The dispatcher renews an order by the wall's clock.
        stamps = ("at", "id", "revision", "schedule", *["expires_at"] * topic.endswith("/order"))
        standing[topic] = {k: v for k, v in body.items() if k not in stamps}


@pytest.mark.slow
def test_simulate_and_the_services_decide_alike_after_every_event(rig):
    rig.start().close()
    cannery = Cannery(
        small_plant(),
        replace(IDEAL, surge=(20, 200), surge_factor=4),
        T0,
        seed=3,
        thermometers=False,
    )
    served, simulated = {}, {}
    link = BrokerLink(cannery, mqtt_address(rig.mqtt), ("schedule", "alerts/slack"))
    link.listener = lambda message: keep(served, message.topic, message.payload)
    loop = ClosedLoop(cannery.plant, LIVE, T0, lambda m: keep(simulated, m.topic, m.encoded()))
    link.bus.start()
    try:
        messages = [cannery.clock()]
        while cannery.now < 150:
            for message in messages:
                link.send([message], lambda: True)
                loop.take(message)
                loop.settle()
                assert served == simulated, f"at minute {cannery.now}, after {message.topic}"
            messages = cannery.advance()
    finally:
        link.bus.stop()
    assert cannery.figures().throttles > 0
    assert cannery.figures().carts_out > 0
