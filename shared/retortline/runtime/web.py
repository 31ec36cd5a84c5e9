"""A service's HTTP port: metrics and health, and whatever else the service serves there."""

import hmac
import threading
from collections.abc import Callable, Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import waitress.server
from prometheus_client import make_wsgi_app

from retortline.plant.problems import BadInputError
from retortline.runtime.settings import Settings

BODY_LIMIT = 65_536


def plain(start_response: StartResponse, status: str, text: str) -> list[bytes]:
    start_response(status, [("Content-Type", "text/plain; charset=utf-8")])
    return [f"{text}\n".encode()]


def serve_http(
    settings: Settings,
    not_ready: Callable[[], str | None],
    pages: Callable[[], WSGIApplication | None],
) -> int:
    """Serves on a thread of its own, and returns the port. `not_ready` says why, if so."""
    metrics, host, port = make_wsgi_app(), settings.http_host, settings.http_port
    token = f"Bearer {settings.metrics_password}".encode()

    def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if path == "/metrics":
            given = environ.get("HTTP_AUTHORIZATION", "").encode()
            if settings.metrics_password and not hmac.compare_digest(given, token):
                return plain(start_response, "401 Unauthorized", "the metrics password is needed")
            return list(metrics(environ, start_response))
        if path == "/healthz":
            return plain(start_response, "200 OK", "ok")
        if path != "/readyz" and (other := pages()):
            return other(environ, start_response)
        if reason := not_ready():
            return plain(start_response, "503 Service Unavailable", reason)
        return plain(
            start_response,
            *(("200 OK", "ready") if path == "/readyz" else ("404 Not Found", "no such page")),
        )

    try:
        server: Any = waitress.server.create_server(
            application,
            host=host,
            port=port,
            threads=8,
            max_request_body_size=BODY_LIMIT,
            ident="retortline",
        )
    except (OSError, ValueError) as error:
        raise BadInputError(f"--http-port: cannot listen on {host}:{port}: {error}") from None
    threading.Thread(target=server.run, daemon=True).start()
    return int(getattr(server, "effective_port", port))
