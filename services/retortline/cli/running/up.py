"""`retortline up`."""

import logging
from argparse import Namespace

from retortline.cli.planning.plan import announce_first_compile
from retortline.cli.running.serve import refuse_open_listening, users_file
from retortline.hosting.stack import Stack, locked
from retortline.inputs.addresses import mqtt_address, redis_address
from retortline.plant.files import read_plant
from retortline.runtime.logs import set_up_logging

log = logging.getLogger(__name__)


def run(options: Namespace) -> None:
    read_plant(options.plant)
    refuse_open_listening(options)
    for url, parse in ((options.mqtt, mqtt_address), (options.redis, redis_address)):
        if url:
            parse(url)
    set_up_logging("up", options.log_format)
    lock = locked(options.data)
    stack = Stack(options)
    if stack.has_pip_broker:
        log.warning(
            "Mosquitto is not on the PATH, so this plant runs on amqtt, the broker from pip. "
            "It can lose a message that has no receipt yet. It is for trials: "
            "for a real plant, install Mosquitto or give --mqtt"
        )
    announce_first_compile()
    with lock, stack.running():
        if not stack.stopping.is_set():
            addresses = " ".join(f"{name}={stack.url(name)}" for name in stack.ports)
            print(
                f"ready mqtt={mqtt_address(stack.mqtt)} "
                f"redis={redis_address(stack.redis)} {addresses}",
                flush=True,
            )
            if not users_file(options).exists():
                log.info(
                    "the console has no users yet; add one with `retortline "
                    "user NAME --role supervisor`"
                )
        while not stack.stopping.wait(0.1):
            stack.supervise()
