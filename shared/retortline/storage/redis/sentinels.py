"""Where the sentinels last said that the primary is."""

import contextlib
import threading
import time
from typing import Any, ClassVar

from redis import AuthenticationError, Redis, RedisError

from retortline.inputs.addresses import Address, secret

ASKING_SECONDS = 0.4


class Sentinels:
    """Asked on a thread of their own, so that a sentinel that hangs delays no lease."""

    _known: ClassVar[dict[str, "Sentinels"]] = {}

    @classmethod
    def of(cls, address: Address, options: dict[str, Any]) -> "Sentinels":
        name = f"{address}/{address.path}"
        return cls._known.get(name) or cls._known.setdefault(name, cls(address, options))

    def __init__(self, address: Address, options: dict[str, Any]) -> None:
        self._name, self._hosts = address.path, list(address.hosts)
        self._options: dict[str, Any] = options | {
            "username": None,
            "password": secret("SENTINEL_PASSWORD"),
        }
        self._redis_login: dict[str, Any] = {
            "username": address.username,
            "password": address.password,
        }
        self._clients: dict[tuple[str, int], Any] = {}
        self._primary: tuple[str, int] | None = None
        self._first = threading.Lock()

    def primary(self) -> tuple[str, int]:
        with self._first:
            if self._primary is None:
                self._primary = self._ask_all()
                threading.Thread(target=self._follow, daemon=True).start()
        return self._primary

    def _follow(self) -> None:
        """A replaced primary may go on answering, so only the sentinels can tell."""
        while True:
            time.sleep(ASKING_SECONDS)
            with contextlib.suppress(RedisError):
                self._primary = self._ask_all()

    def _ask_all(self) -> tuple[str, int]:
        reasons = []
        for host in list(self._hosts):
            try:
                if found := self._ask(host):
                    return found[0], int(found[1])
                reasons.append(f"it knows no primary {self._name}")
            except AuthenticationError:
                reasons.append("it refused the password; set RETORTLINE_SENTINEL_PASSWORD_FILE")
            except (RedisError, OSError) as error:
                reasons.append(str(error))
            self._hosts.append(self._hosts.pop(0))
        raise RedisError(f"no sentinel names the primary: {'; '.join(dict.fromkeys(reasons))}")

    def _ask(self, host: tuple[str, int]) -> Any:
        """Redis's own password goes only to a sentinel that demands one when we have no other."""
        question = ("SENTINEL", "GET-MASTER-ADDR-BY-NAME", self._name)
        client: Any = self._clients.pop(host, None) or Redis(*host, **self._options)
        try:
            answer = client.execute_command(*question)
        except AuthenticationError:
            if self._options["password"] or not self._redis_login["password"]:
                raise
            client = Redis(*host, **self._options | self._redis_login)
            answer = client.execute_command(*question)
        self._clients[host] = client
        return answer
