"""Fixed readers on TCP, whether they call the gateway or it calls them."""

import asyncio
import contextlib
import hmac
import logging
import socket
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

from retortline.inputs.addresses import read_secret
from retortline.plant.model import Scanner
from retortline.scanner_gateway.parsing.framing import QUIET_SECONDS, Framer

RECONNECT_SECONDS = 1
LOGIN_SECONDS = 10

log = logging.getLogger(__name__)


class TcpReaders:
    def __init__(
        self, scanners: tuple[Scanner, ...], folder: Path, take: Callable[[str, bytes], object]
    ) -> None:
        """`take` gets a station and a scan's payload, on the readers' own thread."""
        self._scanners, self._folder, self._take = scanners, folder, take
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()

    async def _run(self) -> None:
        tasks = [asyncio.create_task(self._keep_open(scanner)) for scanner in self._scanners]
        while tasks and not self._stopping.is_set():
            await asyncio.sleep(0.1)

    async def _keep_open(self, scanner: Scanner) -> None:
        complained = False
        while True:
            try:
                if scanner.listen:
                    server = await asyncio.start_server(
                        partial(self._read, scanner), *scanner.address
                    )
                    with contextlib.closing(server):
                        await asyncio.Future()
                streams = await asyncio.wait_for(asyncio.open_connection(*scanner.address), 5)
                complained = False
                await self._read(scanner, *streams)
            except OSError as error:
                if not complained:
                    log.warning("the scanner of %s: %r; trying again", scanner.station, error)
                complained = True
            await asyncio.sleep(RECONNECT_SECONDS)

    async def _read(
        self, scanner: Scanner, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError):
            peer = writer.get_extra_info("peername")[0]
            if scanner.allow_from and peer not in scanner.allow_from:
                log.warning("%s is not allowed to scan for %s", peer, scanner.station)
                return
            _notice_a_dead_peer(writer.get_extra_info("socket"))
            password = (
                read_secret(self._folder / scanner.password_file).encode()
                if scanner.password_file
                else None
            )
            framer, data = Framer(), None
            while data != b"":
                try:
                    data = await asyncio.wait_for(
                        reader.read(4096), LOGIN_SECONDS if password else QUIET_SECONDS
                    )
                except TimeoutError:
                    data = b"" if password else None
                for code in framer.feed(data) if data else framer.flush():
                    if password is None:
                        self._take(scanner.station, code.removeprefix(scanner.prefix.encode()))
                    elif hmac.compare_digest(code, password):
                        password = None
                    else:
                        log.warning("%s gave a wrong password for %s", peer, scanner.station)
                        return


def _notice_a_dead_peer(connection: socket.socket) -> None:
    """A reader that loses power says no goodbye."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in (("TCP_KEEPIDLE", 10), ("TCP_KEEPINTVL", 5), ("TCP_KEEPCNT", 3)):
        if hasattr(socket, option):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
