"""Real servers that behave as users of other gateways report."""

import asyncio
import contextlib
import socket
from datetime import timedelta

import pytest

from retortline.plc_bridge import probing
from retortline.plc_bridge.protocols import certificates, opc_tcp
from tests.bridges import Bridge, order, probed, site
from tests.plants import small_plant
from tests.plcs import TAGS, Plc, needs_peers
from tests.rig import wait_for
from tests.wires import Wire

pytestmark = needs_peers
TEMPERATURE, PHASE = ("retorts/R1/temperature", "retort_c"), ("retorts/R1/phase", "phase")
MORE_TAGS = {
    "Temps": ("Float", [20, 117.5, 60], 0),
    "Speeds": ("Int16", [7, 7, 7], 0),
    "Blink": ("Boolean", False, 0),
    "Heats": ("Boolean", False, 0),
    "Holds": ("Boolean", True, 0),
}


@pytest.fixture
def opc(tmp_path):
    with Plc(tmp_path, "opc", TAGS | MORE_TAGS) as plc:
        yield plc


@pytest.mark.slow
def test_latin_1_is_read_a_forced_value_is_not_and_the_servers_limit_is_kept(opc):
    opc.start(mostInARead=2).change(Product={"value": "ATxN"}, Temp={"status": "GoodLocalOverride"})
    with contextlib.closing(Wire(opc.port)) as wire:
        wire.rewrite = lambda data: data.replace(b"ATxN", "ATÚN".encode("latin-1"))
        points = map(opc.point, ("Product", "Temp", "Step", "Set", "Pace"))
        assert probed(opc, *points, port=wire.port) == [
            "ATÚN",
            "the server gives it the status GoodLocalOverride",
            "idle",
            121.5,
            600,
        ]


@pytest.mark.slow
def test_a_slow_poll_keeps_its_session(opc, monkeypatch):
    monkeypatch.setattr(opc_tcp, "SESSION_MILLISECONDS", 3500)
    device = opc.start().device(points=[opc.point("Temp")], poll_seconds=8)
    with Bridge(opc.folder, device) as bridge:
        wait_for(lambda: len(bridge.polls) > 1)
    assert [polled.problem for polled in bridge.polls[:2]] == [None, None]


@pytest.mark.slow
@pytest.mark.xdist_group("usual ports")
def test_an_address_without_a_port_has_the_usual_one(tmp_path):
    with Plc(tmp_path, "opc", port=4840).start() as plc:
        assert probed(plc, plc.point("Temp"), url="opc.tcp://127.0.0.1") == [30]


@pytest.mark.slow
def test_an_expired_certificate_is_called_that(tmp_path, monkeypatch):
    monkeypatch.setattr(certificates, "VALID_FOR", timedelta(days=-1))
    with Plc(tmp_path, "secure-opc").start(distrusts=True) as plc:
        plant = small_plant(devices=[plc.device()])
        thumbprint = probed(plc)[0].rpartition("=")[2]
        asyncio.run(probing.trust(plant.devices[0], site(tmp_path, plant), thumbprint))
        assert probed(plc)[0].startswith("our certificate expired on")
        monkeypatch.undo()
        next(tmp_path.rglob("client.der")).unlink()
        assert "expired on" not in probed(plc)[0]


@pytest.mark.slow
def test_elements_offsets_and_a_phase_of_booleans_are_read_and_written(opc):
    opc.start()
    steps = [opc.point("Heats", *PHASE, when="come_up"), opc.point("Holds", *PHASE, when="plateau")]
    element = opc.point("Temps", *TEMPERATURE, index=1, offset=4)
    assert probed(opc, element, *steps) == [121.5, "plateau", "plateau"]
    assert probed(opc, element | {"index": 3}) == ["is an array of only 3 elements"]
    assert probed(opc, element | {"index": None}) == ["is an array; give the point its index"]
    opc.set(Holds=False)
    assert probed(opc, *steps) == ["idle", "idle"]
    opc.set(Holds=True, Heats=True)
    assert probed(opc, *steps)[0] == "two of its phases are on at once: come_up, plateau"
    written = [
        opc.point("Blink", "heartbeat", "bridge"),
        opc.point("Speeds", "lines/L1/throttle", "rate", index=1, scale=0.01, offset=0.2),
    ]
    with Bridge(opc.folder, opc.device(points=written)):
        for expected in (True, False, True):
            wait_for(lambda expected=expected: opc["Blink"] is expected)
        assert opc["Speeds"] == [7, 80, 7]


def test_bits_of_a_word_are_read_and_a_written_one_leaves_the_others(tmp_path):
    tags = {"Steps": ("Int16", -32768 + 1, 0), "Lamps": ("Int16", 5, 1)}
    with Plc(tmp_path, "modbus", tags).start() as plc:
        steps = [
            plc.point("Steps", *PHASE, bit=bit, when=when)
            for bit, when in ((1, "come_up"), (15, "cooling"))
        ]
        lamp = plc.point(
            "Lamps", "retorts/R1/order", "action", bit=15, values={0: "wait", 1: "start"}
        )
        with Bridge(tmp_path, plc.device(points=[*steps, lamp])) as bridge:
            bridge.give(order())
            wait_for(lambda: plc["Lamps"] == -32768 + 5)
            bridge.give(order("load"))
            wait_for(lambda: plc["Lamps"] == 5)
            assert not bridge.next_poll().unshown_orders
        assert bridge.sent(PHASE[0])[0]["phase"] == "cooling"


def test_swapped_text_a_slow_answer_and_function_16(tmp_path):
    with Plc(tmp_path, "modbus").start(swapsText=True, only16=True) as plc:
        plc.set(Exit="CART123")
        assert probed(plc, plc.point("Exit")) == ["ACTR21"]
        assert probed(plc, plc.point("Exit", byte_order="little")) == ["CART123"]
        with Bridge(tmp_path, plc.device(points=[plc.point("Speed")])) as bridge:
            bridge.next_poll(lambda polled: "write_function = 16" in str(polled.points))
        with Bridge(tmp_path, plc.device(points=[plc.point("Speed")], write_function=16)):
            wait_for(lambda: plc["Speed"] == 100)
        plc.close()
        plc.start(slowMs=2500)
        assert probed(plc, plc.point("Step"), timeout_seconds=0.2) == ["unit 1 does not answer"]
        assert probed(plc, plc.point("Step"), timeout_seconds=20) == ["idle"]


def test_units_share_a_gateways_one_connection_and_a_dead_one_stops_no_other(tmp_path):
    with Plc(tmp_path, "modbus").start() as plc, contextlib.closing(Wire(plc.port)) as wire:
        wire.most_connections = 1
        devices = [
            plc.device(
                points=[plc.point("Temp", f"retorts/R{unit}/temperature", "retort_c")],
                id=f"unit{unit}",
                url=f"modbus://127.0.0.1:{wire.port}/{unit}",
            )
            for unit in (1, 2, 3)
        ]
        with Bridge(tmp_path, *devices) as bridge:
            wait_for(lambda: len(bridge.polls) > 12)
        problems = {(polled.device, polled.problem) for polled in bridge.polls}
        assert {(name, bool(problem)) for name, problem in problems} == {
            ("unit1", False),
            ("unit2", False),
            ("unit3", True),
        }


def test_a_counter_that_is_reset_sends_no_scan_again(tmp_path):
    with Plc(tmp_path, "modbus", TAGS | {"Count": ("UInt16", 7, 26)}).start() as plc:
        plc.set(Exit="C1")
        points = [plc.point("Exit"), plc.point("Count", "scans/L1", "count")]
        with Bridge(tmp_path, plc.device(points=points, poll_seconds=0.02)) as bridge:
            for changes in (
                {},
                {"Count": 0},
                {"Count": 7},
                {"Count": 0},
                {"Exit": "C2", "Count": 1},
                {"Count": 2},
            ):
                plc.set(**changes)
                for _ in range(4):
                    bridge.next_poll()
        assert [scan["code"] for scan in bridge.sent("scans/L1")] == ["C1", "C2", "C2"]


@pytest.mark.parametrize("kind", ["s7", "enip", "rtu"])
def test_a_server_that_never_answers_is_given_up(tmp_path, kind):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        plc = Plc(tmp_path, kind, port=mute.getsockname()[1])
        assert "answer" in probed(plc, plc.point("Temp"), timeout_seconds=0.2)[0]
