"""`retortline twin`."""

import signal
import threading
from argparse import Namespace
from datetime import UTC, datetime

from retortline.cli.planning.simulate import table
from retortline.cli.running.serve import broker_login
from retortline.plant.files import read_plant
from retortline.runtime.logs import set_up_logging
from retortline.twin.cannery import Cannery
from retortline.twin.link import BrokerLink
from retortline.twin.scenarios import SCENARIOS


def this_minute() -> datetime:
    return datetime.now(UTC).replace(second=0, microsecond=0)


def run(options: Namespace) -> None:
    plant = read_plant(options.plant)
    address = broker_login(options, plant.id, "twin")
    set_up_logging("twin", "text")
    stopping = threading.Event()
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: stopping.set())
    cannery = Cannery(plant, SCENARIOS[options.scenario], this_minute(), options.load, options.seed)
    link = BrokerLink(cannery, address)
    link.bus.start()
    try:
        link.run(options.hours, options.speed, lambda: not stopping.is_set())
    finally:
        link.bus.stop()
    print("\n".join(table({"twin": cannery.figures()})))
