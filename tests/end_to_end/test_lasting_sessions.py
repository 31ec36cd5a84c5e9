"""The broker from pip keeps a lasting session's messages as Mosquitto does."""

import shutil
import sys
import time
from pathlib import Path

import paho.mqtt.client as paho
import pytest

from tests.rig import PlantClient


@pytest.fixture(params=["mosquitto", "amqtt"])
def port(request, rig, monkeypatch):
    if request.param == "amqtt":
        monkeypatch.setenv("PATH", str(Path(sys.executable).parent))
    elif not shutil.which("mosquitto"):
        pytest.skip("Mosquitto is not installed")
    rig.start_broker()
    return rig.mqtt_port


@pytest.fixture
def plant(port):
    client = PlantClient(port, topics=("unused",))
    yield client
    client.close()


class Reader:
    """A lasting session that acknowledges only what it is told to."""

    def __init__(self, port):
        self.heard, answers = {}, []
        self.paho = paho.Client(
            paho.CallbackAPIVersion.VERSION2, "reader", clean_session=False, manual_ack=True
        )
        self.paho.on_message = lambda _client, _data, m: self.heard.update({m.payload.decode(): m})
        self.paho.on_subscribe = lambda *_: answers.append(True)
        self.paho.connect("127.0.0.1", port)
        self._answers = answers
        self.round_trip()

    def _run_until(self, condition):
        deadline = time.monotonic() + 20
        while not condition():
            assert time.monotonic() < deadline, f"heard only {list(self.heard)}"
            self.paho.loop(0.02)

    def round_trip(self):
        self._answers.clear()
        self.paho.subscribe("retortline/v1/test/scans/L1", 1)
        self._run_until(lambda: self._answers)

    def hear(self, text):
        self._run_until(lambda: text in self.heard)
        return self.heard[text]


def test_what_a_dead_client_had_not_acknowledged_comes_again_in_order(port, plant):
    first = Reader(port)
    plant.send("scans/L1", "taken")
    first.paho.ack(first.hear("taken").mid, 1)
    first.round_trip()
    plant.send("scans/L1", "on its way")
    first.hear("on its way")
    first.paho.socket().close()
    plant.send("scans/L1", "while away").wait_for_publish(20)

    second = Reader(port)
    plant.send("scans/L1", "after")
    assert not second.hear("after").retain
    assert list(second.heard) == ["on its way", "while away", "after"]
    second.paho.disconnect()


def test_a_client_that_takes_over_a_session_hears_its_messages(port, plant):
    readers = []
    for turn in "123":
        readers.append(Reader(port))
        plant.send("scans/L1", turn)
        readers[-1].hear(turn)
    assert list(readers[-1].heard) == ["1", "2", "3"]
    for reader in readers:
        reader.paho.socket().close()
