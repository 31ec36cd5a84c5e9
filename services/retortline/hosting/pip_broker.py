"""amqtt, the broker that pip installs, on one loopback port."""

import asyncio
import logging
import sys
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from amqtt.broker import Broker


@dataclass(frozen=True, eq=False)
class Owed:
    topic: str
    data: bytes
    qos: int


class MendedBroker(Broker):  # type: ignore[misc]
    """Where amqtt departs from MQTT, put right.

    It drops what is on its way to a lasting session when the connection ends, so this class keeps
    each such message until it is acknowledged.
    """

    def __init__(self, port: int) -> None:
        listener = {"type": "tcp", "bind": f"127.0.0.1:{port}"}
        super().__init__({"listeners": {"default": listener}, "plugins": {}})
        self._owed: defaultdict[str, dict[Owed, None]] = defaultdict(dict)
        self._listening: dict[str, Any] = {}

    async def _authenticate(self, session: Any, _listener: Any) -> bool:
        """Everyone may connect. amqtt's plugin for that has their sessions swept away."""
        session.inflight_out.clear()
        if session.clean_session:
            self._owed.pop(session.client_id, None)
        return True

    async def _run_broadcast(self, _running: Any) -> None:
        message = await self._broadcast_queue.get()
        for topic_filter, subscribers in self._subscriptions.items():
            if self._matches(message["topic"], topic_filter):
                for session, qos in subscribers:
                    letter = Owed(message["topic"], message["data"], qos)
                    if qos and not session.clean_session:
                        self._owed[session.client_id][letter] = None
                    self._post(session.client_id, letter)

    def _post(self, client: str, letter: Owed) -> None:
        if handler := self._listening.get(client):
            self._tasks_queue.append(asyncio.ensure_future(self._send(client, handler, letter)))

    async def _send(self, client: str, handler: Any, letter: Owed) -> None:
        try:
            await handler.mqtt_publish(letter.topic, letter.data, letter.qos, retain=False)
        except TimeoutError:
            # It hears no acknowledgement after five seconds, so a live client counts as served.
            if self._listening.get(client) is not handler:
                return
        self._owed.get(client, {}).pop(letter, None)

    async def _publish_session_retained_messages(self, session: Any) -> None:
        self._listening[session.client_id] = self._get_handler(session)
        for letter in self._owed.get(session.client_id, ()):
            self._post(session.client_id, letter)

    async def _handle_disconnect(self, session: Any, handler: Any, waiter: Any) -> None:
        if self._listening.get(session.client_id) is handler:
            del self._listening[session.client_id]
        await super()._handle_disconnect(session, handler, waiter)
        # It would leave the session marked as away although a new connection has taken it over.
        held, successor = self._sessions.get(session.client_id, (None, None))
        if held is session and successor is not handler:
            session.transitions.connect()

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Any
    ) -> None:
        # It would send each new client the retained messages of everyone's subscriptions.
        if any(held is session for held, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


async def serve(port: int) -> None:
    await MendedBroker(port).start()
    await asyncio.Future()


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)
    asyncio.run(serve(int(sys.argv[1])))
