"""What plants' devices send, and how it must end, played into the gateway and the aggregator."""

import re
import tomllib
from datetime import timedelta
from pathlib import Path

import pytest

from tests.plants import Floorplay, at, small_plant
from tests.script import go_on

FOLDER = Path(__file__).parents[1] / "stories"
PARTS = tomllib.loads((FOLDER / "parts.toml").read_text())
STORIES = [
    story
    for path in sorted(FOLDER.glob("*.toml"))
    for story in tomllib.loads(path.read_text()).get("story", ())
]
PROCESSES = {"TUNA": (35, 121), "PATE": (35, 121.1), "4711": (50, 118), "SALAD": (70, 116)}


def plant_of(story):
    products = [
        {"id": name, "plateau_minutes": held, "temperature_c": degrees, "max_wait_minutes": 240}
        | story.get("product", {})
        for name, (held, degrees) in PROCESSES.items()
    ]
    retort = {"id": "R1", "capacity": 9, "lines": ["L1"]} | story.get("retort", {})
    own = {
        key: story[key] for key in ("guard", "wired", "retort_types", "processes") if key in story
    }
    return small_plant(products=products, retorts=[retort], **own)


def filled_in(payload, minute):
    def one(found):
        if not found[2]:
            return chr(int(found[1], 16))
        moment = at(minute + float(found[3] or 0))
        return {
            "utc": moment.isoformat(),
            "local": f"{moment + timedelta(hours=1):%FT%T}",
            "epoch": f"{moment.timestamp():.0f}",
            "epoch_ms": f"{moment.timestamp() * 1000:.0f}",
        }[found[2]]

    return re.sub(r"<(?:([0-9A-F]{2})|([a-z_]+)([-+][\d.]+)?)>", one, payload).encode()


def rows_of(script):
    for line in filter(None, map(str.strip, script.splitlines())):
        if line.startswith("+"):
            yield from rows_of(PARTS[line[1:]])
            continue
        when, topic, payload = line.split(None, 2)
        first, last, every = re.fullmatch(r"([\d.]+?)(?:\.\.([\d.]+))?(?:/(.+))?", when).groups()
        minute = float(first)
        while minute <= float(last or first):
            yield minute, topic, filled_in(payload, minute)
            minute += float(every or 1)


def test_there_are_stories():
    assert len(STORIES) == 66


@pytest.mark.parametrize("story", STORIES, ids=lambda story: story["name"])
def test_a_story_ends_rightly(story):
    play = Floorplay(plant_of(story))
    go_on(play, list(rows_of(story["script"])))
    play.wait(2)
    endings = dict.fromkeys(play.floor.departed, "out") | {
        cart.id: f"waiting {cart.product}" if cart.status == "waiting" else cart.status
        for cart in play.floor.carts.values()
    }
    assert endings.keys() == story["expect"].keys()
    assert all(endings[label] in ends.split("|") for label, ends in story["expect"].items()), (
        endings
    )
    assert story.get("alarm", bool(play.alarms)) == bool(play.alarms), play.kinds()
