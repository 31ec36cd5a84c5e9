"""An HTTP server for a WSGI application, which idle and slow clients cannot use up."""

import asyncio
import contextlib
import resource
import socket
import ssl
import threading
from typing import Any
from wsgiref.types import WSGIApplication

import uvicorn
from a2wsgi import WSGIMiddleware
from uvicorn.protocols.http.h11_impl import H11Protocol

from retortline.inputs.problems import BadInputError
from retortline.runtime.settings import Settings

BODY_LIMIT = 65_536
LARGER_BODIES = {"upload": 262_144, "photo": 12_000_000}
"""By the end of the path."""
REQUEST_SECONDS = 10
MOST_CONNECTIONS = 800
PROBES = ("/healthz", "/readyz", "/activez", "/metrics")


class _Impatient(H11Protocol):
    """uvicorn itself waits for ever on a client that sends no request."""

    def connection_made(self, transport: Any) -> None:
        if len(self.connections) >= MOST_CONNECTIONS:
            waiting = (c for c in self.connections if isinstance(c, _Impatient) and c.is_idle)
            if oldest := min(waiting, key=lambda c: c._patience.when(), default=None):
                oldest.transport.abort()
        self._patience = self.loop.call_later(REQUEST_SECONDS, self._close_if_idle)
        super().connection_made(transport)

    @property
    def is_idle(self) -> bool:
        waits = self.cycle is None or self.cycle.response_complete or self.cycle.more_body
        return waits and not self.transport.is_closing()

    def _close_if_idle(self) -> None:
        if self.is_idle:
            self.transport.abort()

    def on_response_complete(self) -> None:
        self._patience.cancel()
        self._patience = self.loop.call_later(REQUEST_SECONDS, self._close_if_idle)
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._patience.cancel()
        super().connection_lost(exc)


def _asgi(application: Any) -> Any:
    """A request takes a thread only once it has all come. Probes have threads of their own."""
    pages: Any = WSGIMiddleware(application, workers=8)
    probes: Any = WSGIMiddleware(application, workers=2)

    async def serve(scope: Any, receive: Any, send: Any) -> None:
        async def refuse(status: int, why: bytes) -> None:
            await send({"type": "http.response.start", "status": status, "headers": []})
            await send({"type": "http.response.body", "body": why})

        body, limit = b"", LARGER_BODIES.get(scope["path"].rpartition("/")[2], BODY_LIMIT)
        message: dict[str, Any] = {"more_body": True}
        while message.get("more_body") and len(body) <= limit:
            message = await receive()
            body += message.get("body", b"")
        if message.get("type") == "http.disconnect":
            return
        if len(body) > limit:
            await refuse(413, b"the request is too large\n")
            return

        async def whole() -> Any:
            return {"type": "http.request", "body": body}

        framing = (b"content-length", b"transfer-encoding")
        headers = [header for header in scope["headers"] if header[0] not in framing]
        scope["headers"] = [*headers, (b"content-length", b"%d" % len(body))]
        try:
            await (probes if scope["path"] in PROBES else pages)(scope, whole, send)
        except RuntimeError as error:
            if "shutdown" not in str(error):  # An ending process starts no more threads.
                raise
            await refuse(503, b"the service is stopping\n")

    return serve


def _allow_more_files() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4096), hard))


def serve(application: WSGIApplication, settings: Settings) -> int:
    """Serves on a thread of its own, and returns the port."""
    host, port = settings.http_host, settings.http_port
    config = uvicorn.Config(
        _asgi(application),
        http=_Impatient,
        ws="none",
        loop="asyncio",
        lifespan="off",
        interface="asgi3",
        log_config=None,
        log_level="error",
        access_log=False,
        server_header=False,
        proxy_headers=bool(settings.trusted_proxies),
        forwarded_allow_ips=list(settings.trusted_proxies),
        ssl_certfile=settings.http_cert,
        ssl_keyfile=settings.http_key,
    )
    try:
        config.load()
    except (ssl.SSLError, OSError) as error:
        raise BadInputError(f"--http-cert: it cannot be used with --http-key: {error}") from None
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, ValueError) as error:
        raise BadInputError(f"--http-port: cannot listen on {host}:{port}: {error}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    _allow_more_files()
    serving = uvicorn.Server(config).serve([listener])
    threading.Thread(target=asyncio.run, args=(serving,), daemon=True).start()
    return int(listener.getsockname()[1])
