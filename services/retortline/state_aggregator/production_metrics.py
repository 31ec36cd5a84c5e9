"""What the plant makes, and what that takes, for Prometheus."""

from collections import defaultdict
from collections.abc import Sequence

from prometheus_client import Counter

from retortline.floor import figures
from retortline.floor.records import CycleRecord, Record, TripRecord
from retortline.floor.state import Floor
from retortline.plant.model import Plant

MADE = Counter("retortline_carts_made", "Carts that each line has filled", ["line"])
GIVEN_UP = Counter("retortline_carts_given_up", "Output lost to throttles, in carts", ["line"])
COOKED = Counter("retortline_carts_cooked", "Carts in the cycles that have ended")
RETORT_TIME = Counter("retortline_retort_seconds", "Those cycles' time, turnaround included")
STEAM = Counter("retortline_steam_kilograms", "Those cycles' steam, as modelled")


def count_production(plant: Plant, before: Floor, after: Floor, records: Sequence[Record]) -> None:
    """Between two states of the floor. A cart may have come and gone in between."""
    cycles = {r.cycle.id: r for r in records if isinstance(r, CycleRecord) and not r.partial}
    for record in (record for name, record in cycles.items() if name not in before.cycles):
        COOKED.inc(len(record.carts))
        RETORT_TIME.inc(max(0, 60 * figures.retort_minutes(plant, record)))
        STEAM.inc(max(0, figures.steam_kg(plant, record)))
    gone = (record.cart for record in records if isinstance(record, TripRecord))
    new = (c for c in (*gone, *after.carts.values()) if c.revision > before.head.revision)
    lost: dict[str | None, float] = defaultdict(float)
    for cart in figures.trips((), new):
        MADE.labels(cart.line).inc()
        lost[cart.line] += cart.carts_lost
    for name, line in after.lines.items():
        MADE.labels(name)
        counted = before.lines.get(name, line).lost_until(before.head.now)
        GIVEN_UP.labels(name).inc(max(0, lost[name] + line.lost_until(after.head.now) - counted))
