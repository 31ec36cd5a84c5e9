"""Scanners on real sockets."""

import json
import random
import socket

import pytest

from retortline.hosting.servers import free_ports, is_listening
from retortline.inputs.problems import BadInputError
from retortline.plant.model import Scanner
from retortline.runtime.scanner_checks import check_readers
from retortline.scanner_gateway.parsing.framing import CODE_LIMIT, Framer
from tests.plants import plant_data
from tests.rig import AGGREGATOR, GATEWAY, Rig, fetch, wait_for


@pytest.mark.parametrize("seed", range(50))
def test_codes_come_out_whole_however_the_stream_is_cut(seed):
    chance = random.Random(seed)
    codes = [f"C{chance.randrange(10**6)}".encode() for _ in range(30)]
    frames = (b"%s\r", b"%s\n", b"%s\r\n", b"\x02%s\x03", b"\x02%s\r\n\x03", b"%s\t")
    stream, framer, found = b"".join(chance.choice(frames) % code for code in codes), Framer(), []
    while stream:
        size = chance.randint(1, 25)
        found += framer.feed(stream[:size])
        stream = stream[size:]
    assert found == codes


def test_half_a_label_never_counts():
    framer = Framer()
    assert framer.feed(b"\x02C00\x02C0012\x03C00") == [b"C0012"]
    assert framer.flush() == []


def test_endless_noise_takes_no_memory_and_is_no_label():
    framer = Framer()
    assert [code for _ in range(100) for code in framer.feed(b"A" * 4096)] == []
    assert [len(code) for code in framer.feed(b"\rC1\r")] == [CODE_LIMIT + 1, 2]


def test_a_reader_port_is_not_opened_to_everyone(tmp_path):
    with pytest.raises(BadInputError, match="for anyone"):
        check_readers((Scanner(station="L1", listen="0.0.0.0:2001"),), tmp_path)


def test_readers_and_handhelds_get_each_cart_in_once(tmp_path):
    open_port, guarded_port, picky_port = free_ports(3)
    reader = socket.create_server(("127.0.0.1", 0))
    reader.settimeout(30)
    (tmp_path / "reader.password").write_text("open sesame\n")
    scanners = [
        {"station": "L1", "listen": f"127.0.0.1:{open_port}", "prefix": "ID:"},
        {
            "station": "L1",
            "listen": f"127.0.0.1:{guarded_port}",
            "password_file": "reader.password",
        },
        {"station": "L1", "listen": f"127.0.0.1:{picky_port}", "allow_from": ["127.0.0.2"]},
        {"station": "L2", "connect": f"127.0.0.1:{reader.getsockname()[1]}"},
    ]

    def feed(connection, *packets):
        with connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for packet in packets:
                connection.sendall(packet)

    def call(port, *packets):
        wait_for(lambda: is_listening(port))
        feed(socket.create_connection(("127.0.0.1", port)), *packets)

    with reader, Rig(tmp_path, plant_data(scanners=scanners), clock="wall") as rig:
        plant = rig.start(GATEWAY, AGGREGATOR)
        for line in ("L1", "L2"):
            plant.tell(f"lines/{line}/production", product="A", minutes_per_cart=20)
        call(picky_port, b"STRANGER\r")
        call(guarded_port, b"a guess\rSTRANGER\r")
        call(
            open_port,
            b"\x02C0",
            b"01\x03",
            b"C002\r\nC003\r\nC003\r\n",
            b"]Q1c004\nNoRead\r",
            b"ID:C005\x1d\r",
        )
        call(open_port, b"C006")
        call(guarded_port, b"open sesame\r\nC007\r\n")
        for label in (b"C008\r", b"C009\r"):
            feed(reader.accept()[0], label)
        url = f"{rig.url(GATEWAY)}/scans"
        assert fetch(f"{url}/L1", b"]C1c010\r\n")[0] == 202
        assert fetch(f"{url}/L1", b"code=C011")[0] == 202
        assert fetch(f"{url}/L9", b"C012")[0] == 404
        assert fetch(f"{url}/L1", b"C012", {"Origin": "http://127.0.0.1:1"})[0] == 401
        status, answer = fetch(f"{url}/L1", "C0ß12".encode())
        assert (status, "keyboard layout" in json.loads(answer)["reason"]) == (422, True)

        labels = [f"C{number:03}" for number in range(1, 12)]
        wait_for(lambda: sorted(plant.carts()) == labels)
        assert (
            sorted(event["cart"] for event in rig.logged() if event["kind"] == "cart_filled")
            == labels
        )
        assert plant.carts()["C009"]["line"] == "L2"
        assert "read nothing" in plant.all("rejected")[0]["reason"]
