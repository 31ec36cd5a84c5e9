"""A service's HTTP port: metrics and health, and whatever else the service serves there."""

import hmac
from collections.abc import Callable, Iterable, Iterator
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from prometheus_client import REGISTRY, CollectorRegistry, Metric, make_wsgi_app

from retortline.runtime.http import server
from retortline.runtime.settings import Settings

OWN_GAUGES = (
    "retortline_build_info",
    "retortline_service_active",
    "retortline_inbox_messages",
    "retortline_queued_events",
)


class _WhileActive:
    """An instance that is not active knows nothing of the plant, so it shows no gauge of it."""

    def __init__(self, is_active: Callable[[], bool]) -> None:
        self._is_active = is_active

    def collect(self) -> Iterator[Metric]:
        for metric in REGISTRY.collect():
            is_ours = metric.type == "gauge" and metric.name.startswith("retortline_")
            if self._is_active() or not is_ours or metric.name in OWN_GAUGES:
                yield metric


def plain(start_response: StartResponse, status: str, text: str) -> list[bytes]:
    start_response(status, [("Content-Type", "text/plain; charset=utf-8")])
    return [f"{text}\n".encode()]


def serve_http(
    settings: Settings,
    not_ready: Callable[[], str | None],
    pages: Callable[[], WSGIApplication | None],
    is_active: Callable[[], bool],
) -> int:
    """Serves on a thread of its own, and returns the port. `not_ready` says why, if so."""
    shown = CollectorRegistry(support_collectors_without_names=True)
    shown.register(_WhileActive(is_active))
    metrics = make_wsgi_app(shown)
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
        if path == "/activez" and is_active():
            return plain(start_response, "200 OK", "active")
        if path == "/activez":
            return plain(start_response, "503 Service Unavailable", not_ready() or "starting")
        if path != "/readyz" and (other := pages()):
            return other(environ, start_response)
        if reason := not_ready():
            return plain(start_response, "503 Service Unavailable", reason)
        return plain(
            start_response,
            *(("200 OK", "ready") if path == "/readyz" else ("404 Not Found", "no such page")),
        )

    return server.serve(application, settings)
