"""One replan: the floor in; the schedule, the slack alert and the throttles out."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from retortline.floor import margins
from retortline.floor.lines import FloorLine
from retortline.floor.planning import schedule_of, snapshot_of, still_to_start
from retortline.floor.state import Floor
from retortline.languages.texts import say
from retortline.messages import topics
from retortline.messages.base import Outgoing, minutes
from retortline.messages.events import Planned
from retortline.messages.outbound import Schedule, SlackAlert, Throttle, TimedRelief
from retortline.optimizer.policy import Policy
from retortline.optimizer.triggers import StandingPlan, premises
from retortline.plant.model import Plant
from retortline.scheduling import Snapshot, solve
from retortline.scheduling.bounds import earliest_end
from retortline.scheduling.plan import Batch, Late, Plan
from retortline.scheduling.problem import Problem
from retortline.scheduling.solving import solve_by_rule
from retortline.scheduling.what_if import slowed
from retortline.timings.times import Times
from retortline.tuning import LIVE

THROTTLE_LASTS_TURNS = 3


@dataclass(frozen=True)
class Decision:
    standing: StandingPlan
    slack: SlackAlert
    throttles: dict[str, Throttle]
    soonest_end: float

    @property
    def gap(self) -> float:
        """The share of the makespan that the plan may be above what is possible."""
        schedule = self.standing.schedule
        return 1 - self.soonest_end / schedule.makespan if schedule.makespan else 0

    def messages(self, plant: Plant) -> Iterator[Outgoing]:
        schedule = self.standing.schedule
        yield Outgoing(topics.SCHEDULE, schedule, retain=True)
        yield Outgoing(topics.SLACK, self.slack, retain=True)
        for line, throttle in self.throttles.items():
            yield from throttle_messages(plant, line, throttle)
        yield Outgoing(topics.reports(topics.OPTIMIZER), self.event())

    def event(self) -> Planned:
        schedule = self.standing.schedule
        return Planned(
            id=f"schedule@{schedule.id}",
            at=schedule.at,
            received=schedule.at,
            schedule=schedule.id,
            throttles=self.throttles,
            stranded=schedule.stranded,
        )


def throttle_messages(plant: Plant, line: str, throttle: Throttle) -> Iterator[Outgoing]:
    if plant.throttle_mode == "advisory":
        yield Outgoing(topics.advice(line), throttle, retain=True)
    else:
        yield Outgoing(topics.throttle(line), throttle, retain=True)
        yield Outgoing(topics.throttle_percent(line), str(round(100 * throttle.rate)), retain=True)


def replan(
    plant: Plant, floor: Floor, now: datetime, last: Schedule | None, policy: Policy
) -> Decision:
    snapshot = snapshot_of(plant, floor, now, policy.routes, forecast=not policy.by_rule)
    start_from = still_to_start(last, floor, now) if last and not policy.by_rule else []
    rates = {name: line.rate for name, line in floor.lines.items()}
    throttles: dict[str, Throttle] = {}
    at_risk: tuple[Late, ...] = ()
    if policy.throttles:
        # Imported here, so that the fallback on the rule works even if the search cannot load.
        from retortline.optimizer.throttling import ration

        rationed = ration(plant, floor, now, snapshot)
        at_risk = rationed.at_risk
        rates = rationed.real if plant.throttle_mode == "send" else rates
        for name, rate in rationed.asked.items():
            reason = rationed.reasons.get(name, "Full speed: the retorts have room.")
            throttles[name] = _throttle(plant, floor.lines[name], rate, reason, now)

    snapshot = slowed(snapshot, rates)
    plan = _plan(plant, snapshot, start_from, policy)
    last_call = margins.last_call_minutes(Times(plant, floor.timings))
    if policy.by_rule:
        last_call = policy.pacing.last_call_minutes
    schedule = schedule_of(plan, floor, now, "rule" if policy.by_rule else "search", last_call)
    if slow := {name: rate for name, rate in sorted(rates.items()) if rate < 1}:
        proof = TimedRelief(
            rates=slow, batches=schedule.batches, lateness=plan.lateness, stranded=plan.stranded
        )
        schedule = schedule.model_copy(update={"relief": proof})
    late = {cart.cart: cart for cart in at_risk}
    late |= {cart.cart: cart for cart in plan.late}
    slack = SlackAlert(at=now, schedule=schedule.id, late=tuple(late.values()))
    problem = Problem(snapshot, "makespan")
    soonest_end = max((earliest_end(problem, cart) for cart in problem.due), default=0)
    return Decision(
        StandingPlan(schedule, policy, premises(floor, policy)), slack, throttles, soonest_end
    )


def compile_replanning() -> None:
    from retortline.futures.rates import compile_futures
    from retortline.scheduling.search.engine import compile_search

    compile_search()
    compile_futures()


def _plan(plant: Plant, snapshot: Snapshot, start_from: list[Batch], policy: Policy) -> Plan:
    objective = policy.objective or plant.objective
    if policy.by_rule:
        return solve_by_rule(snapshot, objective, policy.pacing)
    # Counted in steps, not seconds, so that the same events always give the same decisions.
    # One thread leaves a core to the services that answer scans.
    steps = min(
        LIVE.most_steps,
        LIVE.steps_per_cart * max(25, min(len(snapshot.carts), 6 * len(snapshot.retorts))),
    )
    if objective == "live":
        from retortline.scheduling.rolling import solve_next_starts_first

        return solve_next_starts_first(snapshot, steps, start_from)
    return solve(
        snapshot, objective, "search", steps=steps, threads=1, start_from=start_from, relief=False
    )


def _throttle(plant: Plant, line: FloorLine, rate: float, reason: str, now: datetime) -> Throttle:
    """A renewal keeps the id, so a line acknowledges each rate once."""
    old = line.throttle
    renews = old is not None and old.rate == rate and now < old.expires_at
    name = old.id if old and renews else f"{line.id}-{now:%Y%m%dT%H%M%S}-{round(100 * rate)}"
    expires_at = now + minutes(THROTTLE_LASTS_TURNS * plant.rules.replan_minutes)
    if line.override and now < line.override.until:
        reason = say(
            "Set by {} until {:%H:%M}.", line.override.author, plant.local(line.override.until)
        )
    return Throttle(id=name, at=now, rate=rate, expires_at=expires_at, reason=reason)
