"""Who is signed in, kept on the server, so that a cookie is worth nothing after a sign-out."""

import contextlib
import hashlib
import os
import secrets
import time
from pathlib import Path

from flask import Flask, request
from flask.sessions import SecureCookieSessionInterface

IDLE_SECONDS = 12 * 3600
TOUCH_SECONDS = 60


class Sessions:
    """One empty file each, which a standby with the same data folder sees too."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, exist_ok=True)
        self._folder = folder

    def _file(self, key: str) -> Path:
        return self._folder / hashlib.sha256(key.encode()).hexdigest()

    def begin(self) -> str:
        for file in self._folder.iterdir():
            with contextlib.suppress(FileNotFoundError):
                if time.time() - file.stat().st_mtime > IDLE_SECONDS:
                    file.unlink()
        key = secrets.token_urlsafe(24)
        self._file(key).touch()
        return key

    def is_open(self, key: str) -> bool:
        file = self._file(key)
        try:
            idle = time.time() - file.stat().st_mtime
            if TOUCH_SECONDS < idle <= IDLE_SECONDS:
                os.utime(file)  # Unlike a touch, it cannot bring back one that has just ended.
        except FileNotFoundError:
            return False
        return idle <= IDLE_SECONDS

    def end(self, key: str) -> None:
        self._file(key).unlink(missing_ok=True)


class Cookies(SecureCookieSessionInterface):
    def get_cookie_secure(self, app: Flask) -> bool:
        return request.is_secure
