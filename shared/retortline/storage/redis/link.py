"""A connection to the Redis server that holds a plant's keys: alone, by Sentinel or clustered."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from redis import Redis, RedisCluster, RedisError
from redis.backoff import NoBackoff
from redis.cluster import ClusterNode
from redis.exceptions import RedisClusterException
from redis.retry import Retry

from retortline.inputs.addresses import Address
from retortline.storage.redis.sentinels import Sentinels

TIMEOUT_SECONDS = 1.5
SENTINEL_SECONDS = 1


class StoreAwayError(Exception):
    """Redis cannot be used just now."""


class OutOfStepError(StoreAwayError):
    """The store refused a write, so what is in memory must be read from it again."""


class RedisLink:
    """All of a plant's keys share one hash slot, so one server always has them all."""

    def __init__(self, address: Address, plant: str, timeout: float = TIMEOUT_SECONDS) -> None:
        self.address = address
        self.key_prefix = f"retortline:{{{plant}}}:"
        self.replicas = int(address.options.get("replicas", "sentinel" in address.scheme))
        self._client: Redis | None = None
        self._connected_to: tuple[str, int] | None = None
        self._options: dict[str, Any] = {
            "username": address.username,
            "password": address.password,
            "socket_timeout": timeout,
            "socket_connect_timeout": min(timeout, TIMEOUT_SECONDS),
            "decode_responses": True,
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),
        }
        if address.tls:
            files = {"ssl_ca_certs": "ca", "ssl_certfile": "cert", "ssl_keyfile": "key"}
            self._options |= {"ssl": True} | {
                name: address.options.get(option) for name, option in files.items()
            }

    def key(self, name: str) -> str:
        return self.key_prefix + name

    @contextmanager
    def client(self) -> Iterator[Any]:
        """After any failure the server is looked up anew, which is how a failover is followed."""
        try:
            if "sentinel" in self.address.scheme and self._connected_to != self._server():
                self._client = None
            client = self._client = self._client or self._connect()
            yield client
        except (RedisError, RedisClusterException, OSError) as error:
            self._client = None
            raise StoreAwayError(f"cannot use Redis at {self.address}: {error}") from None

    def _connect(self) -> Redis:
        host, port = self._connected_to = self._server()
        plain = "+" not in self.address.scheme
        return Redis(host, port, int(self.address.path or 0) if plain else 0, **self._options)

    def _sentinels(self) -> Sentinels:
        quick = {"socket_timeout": SENTINEL_SECONDS, "socket_connect_timeout": SENTINEL_SECONDS}
        return Sentinels.of(self.address, self._options | quick)

    def _server(self) -> tuple[str, int]:
        hosts = self.address.hosts
        if "sentinel" in self.address.scheme:
            return self._sentinels().primary()
        if "cluster" in self.address.scheme:
            nodes = [ClusterNode(host, port) for host, port in hosts]  # type: ignore[no-untyped-call]
            with RedisCluster(startup_nodes=nodes, **self._options) as cluster:
                node: Any = cluster.get_node_from_key(self.key("floor"))
                return node.host, node.port
        return hosts[0]
