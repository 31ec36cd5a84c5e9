"""The broker and the Redis server that `up` starts when it is given none."""

import os
import shutil
import socket
import sys
from pathlib import Path

from retortline.hosting.redis_folder import RedisFolder
from retortline.hosting.supervisor import Child
from retortline.inputs.problems import BadInputError

LOOPBACK = "127.0.0.1"
_reserved: list[socket.socket] = []


def is_free(port: int) -> bool:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except (OSError, OverflowError):
        return False
    return True


def reserve(port: int = 0) -> int:
    """Keep the system from lending a port to a connection before its server has bound it."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind((LOOPBACK, port))
    port = int(holder.getsockname()[1])
    # Only Linux lets a server bind a port that is held like this.
    if sys.platform == "linux":
        _reserved.append(holder)
    else:
        holder.close()
    return port


def free_ports(count: int) -> list[int]:
    return [reserve() for _ in range(count)]


def is_listening(port: int) -> bool:
    try:
        socket.create_connection((LOOPBACK, port), timeout=1).close()
    except OSError:
        return False
    return True


def broker(folder: Path, port: int, passwords: Path | None = None) -> Child:
    folder.mkdir(parents=True, exist_ok=True)
    log_file = folder / "broker.log"
    if not (mosquitto := shutil.which("mosquitto")):
        if passwords:
            raise BadInputError(
                "--passwords: needs Mosquitto on the PATH, or a broker given with --mqtt"
            )
        return Child(
            "broker",
            [sys.executable, "-m", "retortline.hosting.pip_broker", str(port)],
            {},
            log_file,
        )
    settings = [
        f"listener {port} {LOOPBACK}",
        f"allow_anonymous {'false' if passwords else 'true'}",
        "persistence true",
        f"persistence_location {folder.resolve()}/",
        "autosave_interval 30",
        # Past this Mosquitto drops messages without a word, and 0 is not safe in all versions.
        "max_queued_messages 1000000",
        "max_inflight_messages 500",
        "set_tcp_nodelay true",
    ]
    if os.geteuid() == 0:
        settings.append("user root")  # Or it becomes a user that cannot write this folder.
    if passwords:
        settings += [
            f"password_file {passwords.resolve()}/mosquitto.passwd",
            f"acl_file {passwords.resolve()}/mosquitto.acl",
        ]
    (folder / "mosquitto.conf").write_text("\n".join(settings) + "\n")
    return Child("broker", [mosquitto, "-c", str(folder / "mosquitto.conf")], {}, log_file)


def redis_server(folder: Path, port: int, *more: str) -> Child:
    binary = RedisFolder(folder).server().path
    settings = {
        "bind": LOOPBACK,
        "port": port,
        "dir": folder.resolve(),
        "appendonly": "yes",
        "appendfsync": "always",
        # Plain commands, which Redis and Valkey both read, so that either can follow the other.
        "aof-use-rdb-preamble": "no",
        "save": "",
    }
    flags = [part for name, value in settings.items() for part in (f"--{name}", str(value))]
    return Child("redis", [binary, *flags, *more], {}, folder / "redis.log")
