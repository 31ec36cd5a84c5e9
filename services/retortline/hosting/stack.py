"""The servers, the services, and a supervisor over them."""

import fcntl
import http.client
import logging
import re
import shutil
import signal
import ssl
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from retortline.clocks import Every
from retortline.hosting import servers
from retortline.hosting.redis_folder import RedisFolder
from retortline.hosting.supervisor import Child, restart_the_dead, stop_together
from retortline.inputs.addresses import redis_address, variable
from retortline.inputs.problems import BadInputError
from retortline.languages.texts import say
from retortline.messages import topics
from retortline.plant.files import read_plant
from retortline.runtime.plant_in_force import PlantInForce
from retortline.storage import journal
from retortline.storage.damage import Damage
from retortline.storage.records_key import RecordsKey
from retortline.storage.redis.link import RedisLink, StoreAwayError
from retortline.storage.redis.store import Store

REDIS_URL_FILE = "redis-url"
PASSED_ON = (
    "plant",
    "data",
    "users",
    "clock",
    "http_host",
    "http_cert",
    "http_key",
    "trusted_proxies",
    "passwords",
    "keep_events",
    "log_format",
)
SERVER_ATTEMPTS = 3

log = logging.getLogger(__name__)


class Stack:
    def __init__(self, options: Namespace, log_folder: Path | None = None) -> None:
        """With a `log_folder` the services log there, not to the terminal."""
        self.stopping = threading.Event()
        for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(stop, lambda *_: self.stopping.set())
        self._plant, self._data = read_plant(options.plant), Path(options.data)
        self.mqtt, self.redis, self._host = options.mqtt, options.redis, options.http_host
        self._uses_tls = bool(options.http_cert)
        names = (topics.CONSOLE, *topics.SERVICES[:-1], topics.BRIDGE)
        mqtt_port, redis_port, *spare = servers.free_ports(2 + len(names))
        self._servers: dict[int, Child] = {}
        self._waiting_for = ""
        self._own_redis: RedisFolder | None = None
        self._damage = Damage(self._data, self._plant.id)
        self._brokers_save = self._data / "broker" / "mosquitto.db"
        if not self.mqtt:
            # Mosquitto takes an empty one for a new broker's.
            if self._brokers_save.exists() and not self._brokers_save.stat().st_size:
                self._set_the_brokers_save_aside()
            mqtt_port = _claimed("--mqtt-port", options.mqtt_port) or mqtt_port
            self._servers[mqtt_port] = servers.broker(
                options.data / "broker", mqtt_port, options.passwords
            )
            self.mqtt = f"mqtt://{servers.LOOPBACK}:{mqtt_port}"
        self.has_pip_broker = not options.mqtt and not shutil.which("mosquitto")
        if not self.redis:
            self._own_redis = RedisFolder(options.data / "redis")
            if self._own_redis.has_lost_its_manifest and self._has_journal:
                self._own_redis.set_aside(self._damage)
            self._servers[redis_port] = servers.redis_server(options.data / "redis", redis_port)
            self.redis = f"redis://{servers.LOOPBACK}:{redis_port}"
            (options.data / REDIS_URL_FILE).write_text(self.redis)

        first = _claimed("--http-port", options.http_port)
        self.ports: dict[str, int] = {}
        for offset, name in enumerate(names):
            usable = (
                first and first + offset not in self._servers and servers.is_free(first + offset)
            )
            self.ports[name] = servers.reserve(first + offset) if usable else spare[offset]
        # In the environment, since a command line would show the URLs' passwords to every user.
        given = {name: getattr(options, name) for name in PASSED_ON} | {
            "mqtt": self.mqtt,
            "redis": self.redis,
        }
        shared = {variable(name): str(value) for name, value in given.items() if value}
        self._services = [
            Child(
                name,
                [sys.executable, "-m", "retortline.cli", "serve", name, "--http-port", str(port)],
                shared,
                log_folder / f"{name}.log" if log_folder else None,
            )
            for name, port in self.ports.items()
        ]
        self._bridge_to_come = None
        if not self._plant.devices:
            self._bridge_to_come = self._services.pop(), self.ports.pop(topics.BRIDGE)
        self._store = Store(RedisLink(redis_address(self.redis), self._plant.id))
        self._in_force, self._look_due = PlantInForce(self._store, False), Every(1)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Entered once all are ready, or once it has been told to stop."""
        try:
            while not all(map(servers.is_listening, self._servers)) and not self.stopping.wait(
                0.05
            ):
                self._keep_servers_up()
            while not self._has_key_if_new() and not self.stopping.wait(0.1):
                self._keep_servers_up()
            while not all(map(self._is_ready, self.ports.values())) and not self.stopping.wait(0.1):
                self._stop_if_one_refuses()
            yield
        finally:
            stop_together(self._services)
            stop_together(list(self._servers.values()))

    def _keep_servers_up(self) -> None:
        restart_the_dead(list(self._servers.values()))
        for server in self._servers.values():
            if not self._may_yet_start(server):
                raise OSError(f"the {server.name} does not start; see {server.log_file}")

    @property
    def _has_journal(self) -> bool:
        return (self._data / self._plant.id / topics.AGGREGATOR / journal.FILE).exists()

    def _set_the_brokers_save_aside(self) -> None:
        loss = say("messages that had no receipt yet may be lost")
        self._damage.set_aside([self._brokers_save], loss)

    def _may_yet_start(self, server: Child) -> bool:
        """Files that it cannot read are set aside: Redis's only if the journal can refill it."""
        if server.quick_deaths < SERVER_ATTEMPTS:
            return True
        if not re.search("(?i)append.only|aof|rdb|database", " ".join(server.last_words(3))):
            return False
        if server.name == "broker" and self._brokers_save.exists():
            self._set_the_brokers_save_aside()
        elif not (
            server.name == "redis"
            and self._own_redis
            and self._has_journal
            and self._own_redis.set_aside(self._damage)
        ):
            return False
        server.quick_deaths = 0
        return True

    def _has_key_if_new(self) -> bool:
        """False while Redis cannot tell whether the store is new."""
        store = self._store
        try:
            if self._own_redis:
                with store.link.client() as redis:
                    log_bytes = redis.info("persistence").get("aof_current_size", 0)
                    self._own_redis.refuse_if_unread(redis.dbsize(), log_bytes)
            if not store.meta().revision and not self._has_journal:
                RecordsKey(self._data, self._plant.id).make()
        except StoreAwayError as error:
            if str(error) != self._waiting_for:
                log.info("%s", error)
            self._waiting_for = str(error)
            return False
        return True

    def supervise(self) -> None:
        """Once the plant runs, no service's trouble stops the others."""
        if self._bridge_to_come and self._look_due():
            with suppress(StoreAwayError, BadInputError):
                self._plant = self._in_force.other_than(self._plant) or self._plant
            if self._plant.devices:
                bridge, self.ports[topics.BRIDGE] = self._bridge_to_come
                self._services.append(bridge)
                self._bridge_to_come = None
        restart_the_dead([*self._servers.values(), *self._services])
        for server in self._servers.values():
            self._may_yet_start(server)

    def _stop_if_one_refuses(self) -> None:
        if refusing := restart_the_dead([*self._servers.values(), *self._services]):
            said = refusing.last_words(5)
            raise BadInputError(*said, f"{refusing.name} cannot run, so all is stopped")

    def _is_ready(self, port: int) -> bool:
        try:
            with closing(self._connection(port)) as connection:
                connection.request("GET", "/readyz")
                return connection.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False

    def _connection(self, port: int) -> http.client.HTTPConnection:
        if not self._uses_tls:
            return http.client.HTTPConnection(self._host, port, timeout=2)
        # The server is our own child, and its certificate bears the name that users know it by.
        context = ssl.create_default_context()
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return http.client.HTTPSConnection(self._host, port, timeout=2, context=context)

    def url(self, service: str) -> str:
        return f"http{'s' * self._uses_tls}://{self._host}:{self.ports[service]}"


def _claimed(flag: str, port: int) -> int:
    if port and not servers.is_free(port):
        raise BadInputError(f"{flag}: port {port} is in use; choose another, or 0 for any free one")
    return port and servers.reserve(port)


def locked(data: Path) -> TextIO:
    """The data folder is this process's until the file is closed."""
    try:
        data.mkdir(parents=True, exist_ok=True)
        lock = (data / "lock").open("w")
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise BadInputError(f"--data: another `retortline up` is using {data}") from None
    except OSError as error:
        raise BadInputError(f"--data: {data}: {error.strerror}") from None
    return lock
