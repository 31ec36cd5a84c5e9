"""Coverage-guided fuzzing of the message, label and TCP framing parsers: `make fuzz`."""

import json
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["retortline.scanner_gateway", "retortline.plant.labels"]):
    from retortline.messages.events import EVENT
    from retortline.plant.ids import is_safe
    from retortline.plant.labels import label_of
    from retortline.scanner_gateway.parsing.framing import CODE_LIMIT, Framer
    from tests.plants import Floorplay
    from tests.scanner_gateway.test_core import GOOD

TOPICS = list(GOOD)
MESSAGES_FOR_A_FLOOR = 200
SEEDS = (
    b"[)>\x1e05\x1d8004AB\x1e\x04",
    b"https://id.example/01/12345678/21/A?17=1",
    b"(00)12",
    b"\xff\xfb\x01C1\r",
)
floors = [Floorplay()]


def one_input(data):
    if not data:
        return
    choice, payload = data[0], data[1:]
    if floors[0].sequence > MESSAGES_FOR_A_FLOOR:
        floors[0] = Floorplay()
    play = floors[0]
    outcome = play.deliver(TOPICS[choice % len(TOPICS)], payload)
    assert (
        not outcome.event or EVENT.validate_json(outcome.event.model_dump_json()) == outcome.event
    )
    assert not outcome.rejected or outcome.rejected.model_dump_json()
    assert "event_set_aside" not in play.kinds()
    try:
        label = label_of(payload.decode("latin-1"))
    except ValueError:
        label = "C1"
    assert is_safe(label)
    framer, size = Framer(), 1 + choice // 8
    for first in range(0, len(payload), size):
        assert all(
            0 < len(code) <= CODE_LIMIT + 1 for code in framer.feed(payload[first : first + size])
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        starts = [
            bytes([n]) + json.dumps(GOOD[t] | {"id": 1, "at": 1803880800}).encode()
            for n, t in enumerate(TOPICS)
        ]
        for number, start in enumerate([*starts, *(b"\0" + seed for seed in SEEDS)]):
            Path(corpus, str(number)).write_bytes(start)
        atheris.Setup([*sys.argv, "-timeout=5", "-max_len=20000", corpus], one_input)
        atheris.Fuzz()
