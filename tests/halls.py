"""A small hall with a steam retort and a spray retort, and a cycle told minute by minute."""

from tests.plants import Floorplay, plant_data, small_plant
from tests.script import go_on


def row(product, kind, temperature_c, plateau_minutes, **more):
    figures = {"temperature_c": temperature_c, "plateau_minutes": plateau_minutes}
    return {"product": product, "retort_type": kind} | figures | more


PROCESSES = [
    row("CAN", "steam", 121, 35, program="1", reference="PA-1"),
    row("CAN", "steam", 116, 80, program="2", reference="PA-1"),
    row("CAN", "steam", 118, 55, use="deviation", reference="PA-9"),
    row("CAN", "spray", 121, 42, overpressure_bar=1.4, reference="PA-2"),
    row("BIG", "steam", 116, 80, min_initial_c=20),
    row("BIG", "steam", 116, 84, min_initial_c=4),
    row("JAR", "spray", 116, 60, overpressure_bar=2, program="7", reference="PA-3"),
]
VENTED = [{"id": "steam", "vent_minutes": 6, "vent_c": 104}]


def hall_data(**changes):
    groups = {"CAN": "cans", "BIG": "cans", "JAR": "jars"}
    typed = {
        "retorts": [
            {"id": name, "type": kind, "capacity": 3, "lines": ["L1", "L2"]}
            for name, kind in (("S1", "steam"), ("W1", "spray"))
        ],
        "products": [{"id": n, "load_group": g, "max_wait_minutes": 90} for n, g in groups.items()],
        "processes": PROCESSES,
    }
    return plant_data(**typed | changes)


def hall_plant(**changes):
    return small_plant(**hall_data(**changes))


def hall(**changes):
    return Floorplay(hall_plant(**changes))


def read(retort, first, last, **fields):
    return [(minute, f"retorts/{retort}/temperature", fields) for minute in range(first, last + 1)]


def cycle(product, retort, plateau, *more, up=None, until=None, plant=None, **settings):
    """Its plateau begins at minute 20. `up` is what the `plateau` report says besides."""
    play, phase, off = hall(**plant or {}), f"retorts/{retort}/phase", 20 + plateau
    rows = [
        (1, "scans/L1", {"code": "C1", "product": product}),
        (3, f"scans/{retort}-in", {"code": "C1"}),
        (5, phase, {"phase": "come_up"} | settings),
        (20, phase, {"phase": "plateau"} | (up or {})),
        (off, phase, {"phase": "cooling"}),
        (off + 15, phase, {"phase": "done"}),
        (off + 16, f"scans/{retort}-out", {"code": "C1"}),
        *(each for part in more for each in part),
    ]
    go_on(play, [each for each in rows if until is None or each[0] <= until])
    return play
