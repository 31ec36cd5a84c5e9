"""Files of gzipped JSON lines, as the archive and backups are."""

import gzip
import json
import os
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def write_durably(path: Path, rows: Iterable[Any], private: bool = False) -> None:
    """All of the file or none of it, and safe on the disk before this returns."""
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            if private:
                partial.chmod(0o600)
            with gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
                for row in rows:
                    packed.write(json.dumps(row).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def lines_of(path: Path) -> tuple[list[bytes], bool]:
    """With whether the file is whole. Of one that is cut short, the lines before the cut."""
    unpacker = zlib.decompressobj(wbits=31)
    try:
        return unpacker.decompress(path.read_bytes()).splitlines(), unpacker.eof
    except zlib.error:
        return [], False
