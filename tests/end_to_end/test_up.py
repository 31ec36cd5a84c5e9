"""`up` and `demo` as a user runs them."""

import json
import math
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from retortline.twin.scenarios import SCENARIOS
from tests.plants import plant_data
from tests.rig import (
    COMMAND,
    CORE,
    PlantClient,
    descendants,
    fetch,
    is_running,
    retortline,
    wait_for,
)

ONLY_WHAT_PIP_INSTALLED = os.environ | {"PATH": str(Path(sys.executable).parent)}


@contextmanager
def up(folder, *flags, environment=None):
    command = [*COMMAND, "up", "--mqtt-port", "0", "--http-port", "0", *map(str, flags)]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=log, text=True
        ) as process,
    ):
        try:
            word, *pairs = process.stdout.readline().split()
            assert word == "ready"
            yield process, dict(pair.split("=") for pair in pairs)
        finally:
            process.terminate()


def port_of(url):
    return int(url.rpartition(":")[2])


@pytest.mark.slow
def test_up_restarts_a_service_keeps_its_data_and_leaves_nothing_behind(tmp_path):
    (tmp_path / "plant.json").write_text(json.dumps(plant_data()))
    with up(tmp_path, "--plant", "plant.json") as (process, urls):
        plant = PlantClient(port_of(urls["mqtt"]))
        plant.tell("scans/L1", code="C001", product="A")
        for name in (*CORE, "console"):
            assert plant.wait(f"services/{name}/status") == {"online": True}
            assert fetch(f"{urls[name]}/healthz")[0] == 200
            assert "retortline_service_active" in fetch(f"{urls[name]}/metrics")[1]
        second = retortline("up", "--plant", "plant.json", cwd=tmp_path)
        assert (second.returncode, "another `retortline up`" in second.stderr) == (2, True)

        (dispatcher,) = (
            pid for pid, line in descendants(process.pid).items() if "serve dispatcher" in line
        )
        # A plant file that is being edited keeps no service from coming back.
        (tmp_path / "plant.json").write_text("{")
        plant.alarm("bad_plant_file")
        os.kill(dispatcher, signal.SIGKILL)
        wait_for(
            lambda: (
                plant.all("services/dispatcher/status")[-2:]
                == [{"online": False}, {"online": True}]
            )
        )
        (tmp_path / "plant.json").write_text(json.dumps(plant_data()))
        started = descendants(process.pid)
        plant.close()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    wait_for(lambda: not any(map(is_running, started)), 10)

    # The data outlasts even a change from the system's servers to pip's.
    with up(tmp_path, "--plant", "plant.json", environment=ONLY_WHAT_PIP_INSTALLED) as (
        process,
        urls,
    ):
        plant = PlantClient(port_of(urls["mqtt"]))
        wait_for(lambda: list(plant.carts()) == ["C001"])
        plant.wait("carts/C001/route")
        assert "runs on amqtt" in (tmp_path / "log").read_text()
        assert (tmp_path / "data" / "test" / "records.key").exists()
        started = descendants(process.pid)
        (gateway,) = (pid for pid, line in started.items() if "serve scanner-gateway" in line)
        os.kill(gateway, signal.SIGKILL)
        plant.wait("services/scanner-gateway/status", lambda status: not status["online"])
        plant.send("scans/L1", {"code": "C002", "product": "A"})
        plant.wait("carts/C002/route")
        assert plant.all("rejected") == []
        plant.close()
        process.terminate()
        assert process.wait(30) == 0
    wait_for(lambda: not any(map(is_running, started)), 10)


@pytest.mark.slow
def test_the_demo_needs_no_server_installed_and_accounts_for_every_cart(tmp_path):
    past_the_surge = math.ceil(SCENARIOS["surge"].surge[1] / 60) + 1
    flags = ("--hours", past_the_surge, "--speed", 1e6, "--report", "report.json")
    done = retortline("demo", *flags, cwd=tmp_path, env=ONLY_WHAT_PIP_INSTALLED)
    assert done.returncode == 0, done.stderr
    assert all(
        word in done.stdout
        for word in ("mosquitto_sub", "Console: http://127.0.0.1:", "throttle: L")
    )
    report = json.loads((tmp_path / "report.json").read_text())
    accounts = report["accounts"]
    assert accounts["every_cart_exactly_once"]
    assert accounts["made"] == accounts["out"] + accounts["on_floor"] > 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (("--mqtt", "http://127.0.0.1"), "--mqtt: should be"),
        (("--redis", "redis://:hunter2@127.0.0.1:port"), "--redis: should be"),
        (("--http-host", "0.0.0.0"), "wider than loopback"),
        (("--clock", "sundial"), "wall, topic"),
    ],
)
def test_up_refuses_bad_settings_before_it_starts_anything(tmp_path, flags, complaint):
    (tmp_path / "plant.json").write_text(json.dumps(plant_data()))
    done = retortline("up", "--plant", "plant.json", *flags, cwd=tmp_path)
    assert done.returncode == 2
    assert complaint in done.stderr
    assert "hunter2" not in done.stderr
    assert not (tmp_path / "data").exists()
