"""Server URLs and their secrets. A secret is never part of what gets printed."""

import ipaddress
import os
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

from retortline.inputs.problems import BadInputError

MQTT_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}
REDIS_PORTS = {
    scheme + kind: port
    for scheme in ("redis", "rediss")
    for kind, port in (("", 6379), ("+sentinel", 26379), ("+cluster", 6379))
}
OPTIONS = {"ca", "cert", "key", "replicas"}


@dataclass(frozen=True)
class Address:
    scheme: str
    hosts: tuple[tuple[str, int], ...]
    path: str = ""
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    options: dict[str, str] = field(default_factory=dict)

    @property
    def tls(self) -> bool:
        return self.scheme.startswith(("mqtts", "ssl", "rediss"))

    def __str__(self) -> str:
        return f"{self.scheme}://{','.join(f'{host}:{port}' for host, port in self.hosts)}"


def variable(flag: str) -> str:
    """The environment variable that stands for a flag."""
    return "RETORTLINE_" + flag.removeprefix("--").replace("-", "_").upper()


def secret(name: str) -> str | None:
    """From `RETORTLINE_{name}`, or the file that `RETORTLINE_{name}_FILE` names."""
    if path := os.environ.get(f"RETORTLINE_{name}_FILE"):
        return read_secret(Path(path))
    return os.environ.get(f"RETORTLINE_{name}")


def read_secret(path: Path) -> str:
    try:
        return path.read_text().strip()
    except (OSError, UnicodeDecodeError) as error:
        raise BadInputError(f"{path}: cannot be read as a secret: {type(error).__name__}") from None


def _address(flag: str, url: str, ports: dict[str, int]) -> Address:
    try:
        scheme, _, rest = url.partition("://")
        credentials, _, place = rest.rpartition("@")
        listed, _, query = place.partition("?")
        listed, _, path = listed.partition("/")
        hosts = [urlsplit(f"//{host}") for host in listed.split(",")]
        found = tuple((host.hostname or "", host.port or ports[scheme]) for host in hosts)
        if scheme not in ports or not all(host for host, _ in found):
            raise ValueError
    except (ValueError, KeyError):
        raise BadInputError(
            f"--{flag}: should be SCHEME://HOST:PORT, with one of {', '.join(ports)}"
        ) from None
    options = dict(parse_qsl(query))
    if options.keys() - OPTIONS or not options.get("replicas", "0").isdigit():
        raise BadInputError(
            f"--{flag}: its options are ca=FILE, cert=FILE, key=FILE and replicas=N"
        )
    for name in options.keys() - {"replicas"}:
        if not Path(options[name]).is_file():
            raise BadInputError(f"--{flag}: {name}: there is no file {options[name]}")
    username, _, password = credentials.partition(":")
    given = unquote(password) or secret(f"{flag.upper()}_PASSWORD")
    return Address(scheme, found, path, unquote(username) or None, given, options)


def mqtt_address(url: str) -> Address:
    return _address("mqtt", url, MQTT_PORTS)


def redis_address(url: str) -> Address:
    address = _address("redis", url, REDIS_PORTS)
    if "sentinel" in address.scheme and not address.path:
        raise BadInputError("--redis: name the Sentinel's master: redis+sentinel://HOST:PORT/NAME")
    if "sentinel" not in address.scheme and not (address.path or "0").isdigit():
        raise BadInputError("--redis: what follows the port should be a database number")
    return address


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
