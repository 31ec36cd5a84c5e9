"""Emptying the session that the broker kept under the gateway's last client id.

The id follows the password, so a new password would otherwise strand what came in between.
"""

import re
import time
from collections.abc import Callable

from retortline.languages.texts import say
from retortline.messages import topics
from retortline.runtime.mqtt.bus import Bus, client_id, open_id
from retortline.runtime.settings import Settings
from retortline.storage import spared_files

PATIENCE_SECONDS = 20
"""For a broker whose access list drops the echo."""
FILE = "client-id"


class FormerSession:
    def __init__(self, settings: Settings, name: str) -> None:
        self._settings, self._name, self._file = settings, name, settings.folder(name) / FILE
        self._own = client_id(settings.mqtt, settings.plant.id, name)
        known = self._file.read_text() if self._file.exists() else ""
        self.id = known or open_id(settings.plant.id, name)
        self.is_over = self.id == self._own
        self._waiting_since = time.monotonic()
        self._old: Bus | None = None

    @staticmethod
    def mend(settings: Settings, name: str) -> None:
        an_id = re.compile(
            re.escape(open_id(settings.plant.id, name)).encode() + b"(-[0-9a-f]{20})?"
        )
        loss = say("if its password has changed, what the broker kept for it until then is lost")
        spared_files.mend(settings.folder(name) / FILE, an_id.fullmatch, settings.damage, loss)

    def bus_to_use(self, bus: Bus, new_bus: Callable[[], Bus], is_echoed: bool) -> Bus:
        """The echo of a message of our own comes behind all that the session kept.

        The former session is left only once the new one is subscribed.
        """
        if self._old and bus.connected.is_set():
            self._old.stop(sign_off=False)
            self._clear()
        elif self._old or not (bus.connected.is_set() or bus.short_lived):
            self._waiting_since = time.monotonic()
        elif is_echoed or time.monotonic() - self._waiting_since > PATIENCE_SECONDS:
            self._old, bus = bus, new_bus()
            bus.start()
        return bus

    def _clear(self) -> None:
        plant = self._settings.plant.id
        wanted = [topics.holder(self._name)]
        clean = Bus(self._settings.mqtt, plant, "leaving", wanted, lambda _: None, own_id=self.id)
        clean.start()
        clean.connected.wait(1)
        clean.stop()
        spared_files.write(self._file, self._own)
        self._old, self.is_over = None, True

    def close(self) -> None:
        if self._old:
            self._old.stop(sign_off=False)
