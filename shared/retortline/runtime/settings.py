"""How one service is set up."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from retortline.inputs.addresses import Address
from retortline.plant.model import Plant
from retortline.storage.damage import Damage
from retortline.storage.formats import KEEP_EVENTS
from retortline.storage.records_key import RecordsKey
from retortline.tables.sheets import Source


@dataclass(frozen=True)
class Settings:
    plant: Plant
    plant_file: Path
    mqtt: Address
    redis: Address
    data: Path
    users: Path
    clock: Literal["wall", "topic"] = "wall"
    http_host: str = "127.0.0.1"
    http_port: int = 0
    http_cert: Path | None = None
    http_key: Path | None = None
    trusted_proxies: tuple[str, ...] = ()
    passwords: Path | None = None
    """The folder of each station's password, for scanners on HTTP."""
    keep_events: int = KEEP_EVENTS
    metrics_password: str | None = field(default=None, repr=False)
    order_table: Source | None = None
    journal: Path | None = None

    @property
    def plant_folder(self) -> Path:
        return self.plant_file.parent

    @property
    def records_key(self) -> RecordsKey:
        return RecordsKey(self.data, self.plant.id)

    @property
    def damage(self) -> Damage:
        return Damage(self.data, self.plant.id)

    def journal_folder(self, service: str) -> Path:
        path = (self.journal or self.data) / self.plant.id / service
        path.mkdir(parents=True, exist_ok=True)
        return path

    def folder(self, service: str) -> Path:
        path = self.data / self.plant.id / service
        path.mkdir(parents=True, exist_ok=True)
        return path
