"""Playing rows of minute, topic and payload into the gateway and the aggregator."""

import json

from tests.plants import Floorplay, at, plant_data, small_plant

PHASE, READING, PRODUCTION = "retorts/R1/phase", "retorts/R1/temperature", "lines/L1/production"


def plant_with(guard=None, retort=None, **product):
    """Its product A needs 35 minutes at 121 °C, and has no F0 target unless one is given."""
    data = plant_data()
    data["products"][0] |= {"f0_target_minutes": None} | product
    data["retorts"][0] |= retort or {}
    return small_plant(products=data["products"], retorts=data["retorts"], guard=guard or {})


def played(*parts, plant=None):
    play = Floorplay(plant or plant_with())
    go_on(play, *parts)
    return play


def go_on(play, *parts):
    for minute, topic, payload in sorted(
        (row for part in parts for row in part), key=lambda r: r[0]
    ):
        if (wait := (at(minute) - play.now).total_seconds() / 60) > 0:
            play.wait(wait)
            play.now = at(minute)
        body = payload if isinstance(payload, bytes) else json.dumps(payload, default=str).encode()
        play.deliver(topic, body)


def loaded(label="C1"):
    return [(1, "scans/L1", {"code": label, "product": "A"}), (3, "scans/R1-in", {"code": label})]


def phases(up=20, off=55, **settings):
    return [
        (5, PHASE, {"phase": "come_up"} | settings),
        (up, PHASE, {"phase": "plateau"}),
        (off, PHASE, {"phase": "cooling"}),
    ]


def unloaded(label="C1"):
    return [(70, PHASE, {"phase": "done"}), (71, "scans/R1-out", {"code": label})]


def command(minute, name, **fields):
    return [(minute, f"commands/{name}", {"author": "quality"} | fields)]


def later(rows, minutes):
    return [(minute + minutes, *rest) for minute, *rest in rows]


def readings(first, last, every=1, payload=None, **fields):
    count = round((last - first) / every) + 1
    return [
        (first + n * every, READING, payload or {"retort_c": 121.4} | fields) for n in range(count)
    ]


WARMING = readings(5, 19, retort_c=100)


def fate(play, label="C1"):
    """`out`, or why it is held, or else its status."""
    if cart := play.floor.carts.get(label):
        return cart.hold or cart.status
    return "out" if any(r.kind == "trip" and r.cart.id == label for r in play.records) else None
