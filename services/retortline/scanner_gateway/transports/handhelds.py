"""Scans over HTTP: `POST /scans/{station}`, answered once the scan is on disk."""

import hmac
import json
from collections.abc import Callable
from concurrent.futures import CancelledError, Future

from flask import Flask, request
from flask.typing import ResponseReturnValue

from retortline.inputs.addresses import is_loopback, read_secret
from retortline.runtime.settings import Settings
from retortline.scanner_gateway.core import Outcome

WAIT_SECONDS = 10


def handheld_app(settings: Settings, take: Callable[[str, bytes], Future[Outcome]]) -> Flask:
    app = Flask(__name__, static_folder=None)

    def allowed(station: str) -> bool:
        if settings.passwords is None:
            # A browser names its origin, and no web page may scan by way of this machine.
            is_local = is_loopback(settings.http_host) and is_loopback(request.remote_addr or "")
            return is_local and request.origin is None
        user, given = f"scanner-{station}", request.authorization
        path = settings.passwords / f"{user}.password"
        if not given or not path.is_file() or given.username not in (None, user):
            return False
        return hmac.compare_digest(
            (given.password or given.token or "").encode(), read_secret(path).encode()
        )

    @app.post("/scans/<station>")
    def scan(station: str) -> ResponseReturnValue:
        if station not in settings.plant.stations:
            return {"reason": "unknown station"}, 404
        if not allowed(station):
            return (
                {"reason": "this station's password is needed"},
                401,
                {"WWW-Authenticate": "Basic"},
            )
        payload = request.get_data()
        if "code" in (key.casefold() for key in request.form):
            payload = json.dumps(request.form.to_dict()).encode()
        try:
            outcome = take(station, payload).result(WAIT_SECONDS)
        except TimeoutError:
            return {"reason": "the gateway is busy; send it again"}, 503
        except CancelledError:
            return {"reason": "the gateway is stopping; send it again"}, 503
        if outcome.rejected and outcome.refused:
            return {"reason": outcome.rejected.reason}, 422
        return {"taken": True} | (
            {"dropped": outcome.rejected.reason} if outcome.rejected else {}
        ), 202

    return app
