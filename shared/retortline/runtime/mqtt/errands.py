"""A standby's short visits to the broker."""

import contextlib
import queue
import time
import uuid
from collections.abc import Callable, Sequence

from retortline.runtime.mqtt.bus import Bus, Received
from retortline.runtime.settings import Settings
from retortline.storage.outboxes.letters import Outbox


def errand(
    settings: Settings,
    service: str,
    subscriptions: Sequence[str],
    step: Callable[[Bus], bool],
    handle: Callable[[Received], object],
    seconds: float,
) -> None:
    """It stays until `step` has nothing left to do."""
    inbox: queue.SimpleQueue[Received] = queue.SimpleQueue()
    name, deadline = f"{service}-standby-{uuid.uuid4().hex[:8]}", time.monotonic() + seconds
    bus = Bus(settings.mqtt, settings.plant.id, name, subscriptions, inbox.put)
    bus.start()
    while step(bus) and time.monotonic() < deadline:
        with contextlib.suppress(queue.Empty):
            handle(inbox.get(timeout=0.05))
            while True:
                handle(inbox.get_nowait())
    bus.stop()


def deliver(
    settings: Settings,
    service: str,
    outbox: Outbox,
    answers: Sequence[str],
    handle: Callable[[Received], object],
) -> None:
    """What an instance took while it was active."""

    def step(bus: Bus) -> bool:
        outbox.send(bus)
        return bool(outbox.waiting())

    if outbox.waiting():
        errand(settings, service, answers, step, handle, outbox.resend_seconds)
