"""When the plant chooses its margins and crowd size again."""

from dataclasses import dataclass
from datetime import datetime

from retortline.floor import margins
from retortline.floor.costs import cycle_minutes
from retortline.floor.planning import snapshot_of
from retortline.floor.state import Floor
from retortline.messages.base import minutes
from retortline.messages.outbound import ChosenPacing
from retortline.scheduling.dispatch.kernels.tables import NEVER, Pacing
from retortline.timings.times import Times
from retortline.tuning import FITTING


@dataclass(frozen=True)
class Choice:
    pacing: Pacing
    at: datetime
    grounds: tuple[float, ...]
    """What the days were drawn from."""

    def published(self, times: Times) -> ChosenPacing:
        due, last_call, most_beside, _ = self.pacing
        return ChosenPacing(
            at=self.at,
            due_minutes=due,
            last_call_minutes=last_call,
            most_beside=None if most_beside == NEVER else int(most_beside),
            fixed=tuple(times.plant.pacing.model_dump(exclude_none=True)),
        )


def _grounds(times: Times, floor: Floor) -> tuple[float, ...]:
    headers = sorted({retort.steam_header for retort in times.plant.retorts})
    paces = [line.minutes_per_cart for line in floor.lines.values() if line.forecast]
    return (
        cycle_minutes(times),
        times.rules.come_up_minutes + margins.last_call_minutes(times),
        sum(retort.available for retort in floor.retorts.values()),
        sum(1 / pace for pace in paces if pace) ** 0.5,
        *(times.steam(header).minutes(2) for header in headers),
    )


def _still_holds(choice: Choice, grounds: tuple[float, ...], now: datetime) -> bool:
    if not choice.at <= now < choice.at + minutes(FITTING.every_minutes):
        return False
    pairs = zip(choice.grounds, grounds, strict=False)
    return all(abs(new - old) <= FITTING.moved_share * old for old, new in pairs)


def chosen(
    times: Times, floor: Floor, now: datetime, last: Choice | None, start: Pacing
) -> Choice | None:
    """The last choice while it holds, or while no line runs."""
    # Imported here, so that the fallback on the rule works even if the compiler cannot load.
    from retortline.playout.fitting import fitted_pacing

    grounds = _grounds(times, floor)
    if last and _still_holds(last, grounds, now):
        return last
    snapshot = snapshot_of(times.plant, floor, now, "movable")
    pacing = fitted_pacing(times, floor, snapshot, start)
    return Choice(pacing, now, grounds) if pacing else last
