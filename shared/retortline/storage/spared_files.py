"""Small files that nothing else could rebuild, such as keys. Each has a spare copy beside it."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from retortline.inputs.private_files import write_private
from retortline.storage.damage import Damage, one_at_a_time

Check = Callable[[bytes], object]
"""For damaged content it gives False or None, or raises `ValueError`."""
SPARE = "spare~"
"""No id has this sign, so no file's own name begins like this."""


def _spare(path: Path) -> Path:
    return path.with_name(SPARE + path.name)


def listed(folder: Path, pattern: str) -> list[Path]:
    return [path for path in sorted(folder.glob(pattern)) if not path.name.startswith(SPARE)]


def write(path: Path, content: str | bytes) -> None:
    for each in (path, _spare(path)):
        write_private(each, content)


def remove(path: Path) -> None:
    for each in (path, _spare(path)):
        each.unlink(missing_ok=True)


def sound_copy(path: Path, check: Check) -> Path | None:
    """The file, or else its spare. None if the file is gone, or both are damaged."""
    copies = (path, _spare(path)) if path.exists() else ()
    return next((each for each in copies if _is_sound(each, check)), None)


def _is_sound(path: Path, check: Check) -> bool:
    try:
        return check(path.read_bytes()) not in (False, None)
    except (FileNotFoundError, ValueError):
        return False


def mend(path: Path, check: Check, damage: Damage, loss: str) -> None:
    """`loss` says what it costs if the spare is no good either."""
    # A secret that is mounted read-only can have no spare.
    with one_at_a_time(path.parent), contextlib.suppress(OSError):
        source = sound_copy(path, check)
        content = source.read_bytes() if source else None
        for each in (path, _spare(path)) if path.exists() else ():
            if each.exists() and not _is_sound(each, check):
                damage.set_aside([each], None if content else loss)
            if content and not (each.exists() and each.read_bytes() == content):
                write_private(each, content)
