"""The console's users, in a file of hashed passwords, and the limit on guessing them."""

import hashlib
import threading
import time
from collections import OrderedDict, deque
from pathlib import Path
from typing import Literal, get_args

from pydantic import BaseModel, ValidationError
from werkzeug.security import check_password_hash, generate_password_hash

from retortline.inputs.problems import BadInputError
from retortline.plant.ids import RULE, is_safe
from retortline.storage import spared_files

Role = Literal["viewer", "operator", "supervisor"]
SHORTEST_PASSWORD = 8
GUESSES, GUESS_WINDOW_SECONDS = 5, 300
GUESSES_FROM_ONE_ADDRESS = 30
REMEMBERED = 10_000


class User(BaseModel, frozen=True):
    name: str
    role: Role
    password_hash: str

    def may(self, role: Role) -> bool:
        return get_args(Role).index(self.role) >= get_args(Role).index(role)

    @property
    def stamp(self) -> str:
        """Changes with the password, which ends the user's sessions."""
        return hashlib.sha256(self.password_hash.encode()).hexdigest()[:16]


class _File(BaseModel):
    format: Literal[1] = 1
    users: list[User] = []


class Users:
    """Names ignore case, so that nobody can review their own record under another spelling."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # Each hash takes 32 MB, so only one is worked out at a time.
        self._hashing = threading.Lock()

    def all(self) -> dict[str, User]:
        try:
            stored = _File.model_validate_json(self.path.read_bytes())
        except FileNotFoundError:
            return {}
        except ValidationError:
            raise BadInputError(f"{self.path}: is not a users file of format 1") from None
        return {user.name: user for user in stored.users}

    def put(self, name: str, role: Role, password: str) -> None:
        if not is_safe(name):
            raise BadInputError(f"a user's name is {RULE}")
        if len(password) < SHORTEST_PASSWORD:
            raise BadInputError(f"a password needs at least {SHORTEST_PASSWORD} characters")
        user = User(name=name.lower(), role=role, password_hash=generate_password_hash(password))
        self._write(self.all() | {user.name: user})

    def remove(self, name: str) -> None:
        users = self.all()
        if not users.pop(name.lower(), None):
            raise BadInputError(f"{self.path}: has no user {name!r}")
        self._write(users)

    def _write(self, users: dict[str, User]) -> None:
        spared_files.write(self.path, _File(users=list(users.values())).model_dump_json(indent=2))

    def verified(self, name: str, password: str) -> User | None:
        users = self.all()
        user = users.get(name.lower())
        # An unknown name costs as much time as a known one, so timing does not tell them apart.
        against = user or next(iter(users.values()), None)
        with self._hashing:
            matches = against is not None and check_password_hash(against.password_hash, password)
        return user if matches else None


class Guesses:
    def __init__(self) -> None:
        self._tries: OrderedDict[tuple[str, str], deque[float]] = OrderedDict()
        self._lock = threading.Lock()

    def allow(self, name: str, address: str) -> bool:
        """Counts the try before it is checked, so that parallel guesses gain nothing."""
        limits = {
            ("name", name.lower()[:64]): GUESSES,
            ("address", address): GUESSES_FROM_ONE_ADDRESS,
        }
        now = time.monotonic()
        with self._lock:
            for key, limit in limits.items():
                tries = self._tries.get(key) or deque()
                if len(tries) == limit and now - tries[0] < GUESS_WINDOW_SECONDS:
                    return False
            for key, limit in limits.items():
                self._tries.setdefault(key, deque(maxlen=limit)).append(now)
                self._tries.move_to_end(key)
            while len(self._tries) > REMEMBERED:
                self._tries.popitem(last=False)
        return True

    def succeeded(self, name: str, address: str) -> None:
        with self._lock:
            self._tries.pop(("name", name.lower()), None)
            if tries := self._tries.get(("address", address)):
                tries.pop()
