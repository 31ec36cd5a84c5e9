"""What people should do next, the most urgent first, and what holds the plant back."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from retortline.console.backend import Scene
from retortline.floor.carts import FloorCart
from retortline.plant.model import Plant
from retortline.timings.times import Times


@dataclass(frozen=True)
class NextAction:
    verb: Literal["start", "load", "unload", "decide"]
    carts: tuple[str, ...]
    retort: str | None
    by: datetime | None
    """None where no cart spoils for waiting."""


@dataclass(frozen=True)
class HeaderLoad:
    name: str
    heating: int
    waiting: int
    """Retorts that are loaded, and have not been told to start."""
    come_up_minutes: float
    """Of one more that started now."""


def _ids(carts: list[FloorCart]) -> tuple[str, ...]:
    return tuple(sorted(cart.id for cart in carts))


def _at_the_retorts(scene: Scene) -> Iterator[NextAction]:
    floor, inside = scene.floor, dict[str | None, list[FloorCart]]()
    for cart in floor.carts.values():
        inside.setdefault(cart.inside, []).append(cart)
    for name, retort in floor.retorts.items():
        order = scene.orders.get(name)
        carts = [floor.carts[c] for c in order.carts if c in floor.carts] if order else []
        done = [cart for cart in inside.get(name, ()) if cart.stage == "processing"]
        if done and not retort.cycle:
            yield NextAction("unload", _ids(done), name, order.start if order else None)
        elif order and order.action == "start":
            yield NextAction("start", (), name, scene.now)
        elif order and order.action == "load" and (out := [c for c in carts if c.inside != name]):
            yield NextAction("load", _ids(out), name, order.start)


def next_actions(scene: Scene) -> list[NextAction]:
    found = list(_at_the_retorts(scene))
    if held := [cart for cart in scene.floor.carts.values() if cart.hold]:
        waits = (c.deadline for c in held if c.deadline and not c.has_passed and not c.cycle)
        found.append(NextAction("decide", _ids(held), None, min(waits, default=None)))
    return sorted(
        found, key=lambda each: (each.by is None, each.by or scene.now, each.retort or "")
    )


def header_loads(plant: Plant, scene: Scene) -> list[HeaderLoad]:
    times, floor, loads = Times(plant, scene.floor.timings), scene.floor, []
    loaded = {cart.inside for cart in floor.carts.values() if cart.needs_cycle}
    for header in dict.fromkeys(retort.steam_header for retort in plant.retorts):
        own = [r.id for r in plant.retorts if r.steam_header == header and r.id in floor.retorts]
        heating = sum(floor.retorts[name].phase == "come_up" for name in own)
        ordered = {name for name, order in scene.orders.items() if order.action == "start"}
        if own:
            waiting = len(loaded.intersection(own) - ordered)
            loads.append(HeaderLoad(header, heating, waiting, times.come_up(own[0], heating)))
    return loads
