"""An order's way onto a real PLC's panel."""

import random
import shutil
import signal
import time
from itertools import groupby, pairwise

import pytest

from retortline.messages.outbound import Throttle
from tests.bridges import PANEL, Bridge, order
from tests.plants import plant_data
from tests.plcs import TAGS, Plc, needs_peers
from tests.rig import CORE, Rig, needs, wait_for, when

pytestmark = needs_peers
WAIT, LOAD, START = 0, 1, 2
BRIDGE = "plc-bridge"


def actions(plc):
    plc.change()
    return [action for action, _ in groupby(values["Action"] for _, values in plc.history)]


@pytest.fixture(params=["modbus", "opc"])
def panel(request, tmp_path):
    with (
        Plc(tmp_path, request.param, PANEL).start(remembers=True) as plc,
        Bridge(tmp_path, plc.device(timeout_seconds=1, poll_seconds=0.05)) as bridge,
    ):
        yield plc, bridge


def test_figures_are_rounded_up_and_stand_before_start_and_wait_parts_two_starts(panel):
    plc, bridge = panel
    bridge.give(order())
    wait_for(lambda: plc["Action"] == START)
    assert plc.values == {"Action": START, "Degrees": 122, "Minutes": 36, "Carts": 2}
    assert plc.writes[-1] == "Action"
    bridge.give(order().model_copy(update={"carts": ("D1", "D2")}))
    wait_for(lambda: actions(plc) == [WAIT, START, WAIT, START])


@pytest.mark.slow
def test_a_figure_that_is_refused_or_clamped_keeps_start_away_and_is_told(panel):
    plc, bridge = panel
    plc.change(Degrees={"most": 118})
    bridge.give(order())
    assert bridge.failure() == "temperature_c: 121.1 was written, but it holds 118"
    plc.change(Minutes={"always": "refuses"}, Degrees={"most": None})
    bridge.give(order(minutes=50))
    bridge.next_poll(lambda polled: "refused" in polled.unshown_orders.get("R1", ""))
    assert actions(plc) == [WAIT]
    bridge.give(order("load", minutes=50))
    wait_for(lambda: plc["Action"] == LOAD)
    plc.change(Minutes={"always": None})
    bridge.give(order(minutes=50))
    wait_for(lambda: actions(plc) == [WAIT, LOAD, WAIT, START])
    bridge.next_poll(lambda polled: not polled.unshown_orders)


@pytest.mark.slow
def test_an_ignored_write_is_tried_again_and_a_figure_that_changes_takes_start_away(panel):
    plc, bridge = panel
    plc.change(Minutes={"does": ["ignores"]}, Action={"does": ["ignores"]})
    bridge.give(order())
    wait_for(lambda: plc["Action"] == START)
    plc.change(Minutes={"value": 20, "always": "ignores"})
    wait_for(lambda: plc["Action"] == WAIT)


def test_a_throttle_that_was_ignored_is_written_again(tmp_path):
    with Plc(tmp_path, "modbus").start() as plc:
        plc.change(Speed={"does": ["ignores"]})
        bridge, given = Bridge(tmp_path, plc.device(timeout_seconds=0.5)), order()
        throttle = Throttle(id="t", at=given.at, rate=0.5, expires_at=given.expires_at, reason="")
        bridge.advice = bridge.advice.with_throttle("L1", throttle)
        with bridge:
            wait_for(
                lambda: (
                    bridge.sent("lines/L1/throttle/ack")[-1:] == [{"throttle": "t", "rate": 0.5}]
                )
            )
        assert (plc["Speed"], plc.writes.count("Speed")) == (50, 2)


def test_a_real_is_never_given_less_than_the_process_and_a_slow_poll_delays_no_order(tmp_path):
    tags = PANEL | {"Degrees": ("Float", 0, 10, *PANEL["Degrees"][3:])}
    with (
        Plc(tmp_path, "modbus", tags).start() as plc,
        Bridge(tmp_path, plc.device(poll_seconds=60)) as bridge,
    ):
        wait_for(lambda: bridge.polls)
        bridge.give(order())
        wait_for(lambda: plc["Action"] == START)
        assert 121.1 <= plc["Degrees"] < 121.1001


@pytest.mark.slow
def test_start_never_stands_beside_less_than_its_process_at_a_server_that_misbehaves(tmp_path):
    chance, given, history = random.Random(1), {}, []
    faults = ["refuses", "clamps", "ignores", "delays", None, None, None, None]
    with (
        Plc(tmp_path, "modbus", PANEL).start(remembers=True, delayMs=60) as plc,
        Bridge(tmp_path, plc.device(timeout_seconds=0.4, poll_seconds=0.02)) as bridge,
    ):
        for carts in range(1, 25):
            plc.change(
                **{
                    name: {"does": chance.choices(faults, k=2)}
                    for name in ("Action", "Degrees", "Minutes")
                }
            )
            given[carts] = order("start", chance.uniform(112, 125), chance.uniform(20, 90), carts)
            bridge.give(given[carts])
            if carts % 3:
                time.sleep(chance.uniform(0, 0.2))
            else:
                wait_for(lambda n=carts: plc["Carts"] == n and plc.values["Action"] == START)
            if carts % 8 == 7:
                history += [*(plc.change() and plc.history), (0, {"Action": WAIT})]
                plc.close()
                plc.start(remembers=True, delayMs=60)
        history += plc.change() and plc.history
    shown = [values for _, values in history]
    for values in (values for values in shown if values["Action"] == START):
        assert values["Degrees"] >= given[values["Carts"]].temperature_c
        assert values["Minutes"] >= given[values["Carts"]].plateau_minutes
    assert all(a == b for a, b in pairwise(shown) if a["Action"] == b["Action"] == START)
    assert len({values["Carts"] for values in shown if values["Action"] == START}) >= 8


@pytest.mark.slow
@needs("mosquitto")
def test_a_brokers_old_save_shows_no_start_and_a_failed_order_raises_an_alarm(tmp_path):
    with Plc(tmp_path, "modbus", PANEL | {"Beat": TAGS["Beat"]}).start(remembers=True) as plc:
        data = plant_data(devices=[plc.device()])
        with Rig(tmp_path, data | {"retorts": data["retorts"][:1]}, clock="wall") as rig:
            client = rig.start(*CORE, BRIDGE)
            plc.change(Minutes={"most": 30})
            for label in ("C1", "C2", "C3"):
                client.tell("scans/L1", code=label, product="A")
                client.tell("scans/R1-in", code=label)
            first = client.wait("retorts/R1/order", lambda order: order["action"] == "start")
            alarm = client.alarm("order_not_shown")
            assert (alarm["severity"], alarm["retort"], "it holds 30" in alarm["text"]) == (
                "critical",
                "R1",
                True,
            )
            assert START not in actions(plc)
            plc.change(Minutes={"most": None})
            wait_for(lambda: plc["Action"] == START)
            client.wait(
                "retorts/R1/order", lambda o: when(o["expires_at"]) > when(first["expires_at"])
            )
            wait_for(lambda: not rig.store().floor().alarms)

            rig.stop(BRIDGE)
            assert plc["Action"] == WAIT
            rig.children[BRIDGE].start()
            wait_for(lambda: plc["Action"] == START)

            save = tmp_path / "broker" / "mosquitto.db"
            save.unlink(missing_ok=True)
            rig.signal("broker", signal.SIGUSR1)
            wait_for(save.exists)
            shutil.copy2(save, tmp_path / "save")
            client.tell("retorts/R1/phase", phase="down")
            wait_for(lambda: plc["Action"] == WAIT)
            rig.kill("broker")
            rig.kill("dispatcher")
            shutil.copy2(tmp_path / "save", save)
            before = actions(plc)
            rig.children["broker"].start()
            client.wait("retorts/R1/order", lambda order: order["action"] == "start")
            client.latest.pop("devices/hall/points")
            polls = client.wait("devices/hall/points")["polls"]
            client.wait("devices/hall/points", lambda points: points["polls"] > polls + 20)
            assert actions(plc) == before


def test_an_overpressure_is_rounded_up_and_keeps_start_away_until_the_panel_shows_it(tmp_path):
    tags = PANEL | {"Bar": ("Int16", 0, 4, PANEL["Action"][3], "overpressure_bar")}
    with (
        Plc(tmp_path, "modbus", tags).start(remembers=True) as plc,
        Bridge(tmp_path, plc.device(timeout_seconds=1, poll_seconds=0.05)) as bridge,
    ):
        plc.change(Bar={"most": 12})
        bridge.give(order().model_copy(update={"overpressure_bar": 1.42}))
        assert bridge.failure().startswith("overpressure_bar: 1.42 was written")
        assert actions(plc) == [WAIT]
        plc.change(Bar={"most": None})
        wait_for(lambda: plc["Action"] == START)
        assert plc["Bar"] == 15
