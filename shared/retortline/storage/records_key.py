"""The key that seals a plant's records: the user's own, or one that was made for its store."""

import re
import secrets
from pathlib import Path

from retortline.inputs.addresses import read_secret, secret
from retortline.languages.texts import say
from retortline.storage import spared_files
from retortline.storage.damage import Damage


def _is_a_key(content: bytes) -> bool:
    is_cut_short = re.fullmatch(rb"[0-9a-f]{0,63}", content)
    return content.decode().strip().isprintable() and not is_cut_short


class RecordsKey:
    def __init__(self, data: Path, plant: str) -> None:
        self._file = data / plant / "records.key"

    def __call__(self) -> bytes:
        """Read each time, since a restore brings its backup's key along."""
        return (secret("RECORDS_KEY") or self.made() or "").encode()

    def made(self) -> str | None:
        if not self._file.exists():
            return None
        return read_secret(spared_files.sound_copy(self._file, _is_a_key) or self._file)

    def make(self) -> None:
        """Only for a new store: records that were sealed without it would not verify."""
        if not self():
            self.replace(secrets.token_hex(32))

    def replace(self, key: str | None) -> None:
        if key:
            spared_files.write(self._file, key + "\n")
        else:
            spared_files.remove(self._file)

    def mend(self, damage: Damage) -> None:
        loss = say("the seals so far cannot be checked without it; every backup holds a copy")
        if self._file.exists():
            spared_files.mend(self._file, _is_a_key, damage, loss)
            self.make()
