"""Ways to run the plant. The service runs `live`; the others are there to compare it with."""

from dataclasses import astuple, dataclass

from retortline.floor.planning import Routes
from retortline.scheduling.dispatch.kernels.tables import NEVER, Pacing
from retortline.scheduling.plan import Objective
from retortline.tuning import PACED, UNPACED_DUE_MINUTES


@dataclass(frozen=True)
class Policy:
    objective: Objective | None = None
    """None for the plant's own."""
    by_rule: bool = False
    pacing: Pacing | None = None
    """None for the settings that the plant chooses."""
    routes: Routes = "movable"
    reacts: bool = True
    """Whether it replans between its regular turns."""
    throttles: bool = True


LIVE = Policy()
FALLBACK = Policy(by_rule=True, throttles=False)
PAPER = Policy(objective="makespan", routes="kept", reacts=False, throttles=False)


def rule(due_minutes: float, last_call_minutes: float, most_beside: float = NEVER) -> Policy:
    """It picks each retort at the last moment, a freedom that `live` does without."""
    pacing = Pacing(due_minutes, last_call_minutes, most_beside)
    return Policy(by_rule=True, pacing=pacing, routes="ignored", throttles=False)


def named(name: str) -> Policy:
    return {
        "live": LIVE,
        "paper": PAPER,
        "rule": rule(UNPACED_DUE_MINUTES, UNPACED_DUE_MINUTES),
        "paced-rule": rule(*astuple(PACED)),
    }[name]
