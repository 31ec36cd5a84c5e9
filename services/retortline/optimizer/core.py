"""One replan: the floor in; the schedule, the slack alert and the throttles out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from retortline.floor import margins
from retortline.floor.arrivals import LastCall, last_calls
from retortline.floor.lines import FloorLine
from retortline.floor.planning import line_ends, schedule_of, snapshot_of, still_to_start
from retortline.floor.state import Floor
from retortline.inputs.fields import EPSILON
from retortline.languages.texts import say
from retortline.messages import topics
from retortline.messages.base import Outgoing, minutes
from retortline.messages.events import Planned
from retortline.messages.outbound import LineSlack, Schedule, SlackAlert, Throttle, TimedRelief
from retortline.optimizer.choosing import chosen
from retortline.optimizer.policy import Policy
from retortline.optimizer.triggers import Carryover, StandingPlan, premises
from retortline.plant.model import Plant
from retortline.scheduling import Snapshot, solve
from retortline.scheduling.bounds import earliest_end
from retortline.scheduling.plan import Batch, Late, Objective, Plan
from retortline.scheduling.problem import Problem
from retortline.scheduling.solving import solve_by_rule
from retortline.scheduling.what_if import slowed
from retortline.timings.times import Times
from retortline.tuning import LIVE

THROTTLE_LASTS_TURNS = 3
NO_CARRYOVER = Carryover()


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
    plant: Plant,
    floor: Floor,
    now: datetime,
    last: Schedule | None,
    policy: Policy,
    carryover: Carryover = NO_CARRYOVER,
) -> Decision:
    times, choice, record = Times(plant, floor.timings), carryover.choice, carryover.record
    pacing = policy.pacing or margins.pacing_of(times, last)
    if not policy.by_rule and not policy.pacing:
        choice = chosen(times, floor, now, choice, pacing)
        pacing = choice.pacing if choice else pacing
    snapshot = snapshot_of(plant, floor, now, policy.routes, not policy.by_rule, pacing)
    start_from = still_to_start(last, floor, now) if last and not policy.by_rule else []
    rates = {name: line.rate for name, line in floor.lines.items()}
    calls, ends = last_calls(times, floor, now), line_ends(times, floor, now)
    called = {name: plant.line[name].rates[0] for name, call in calls.items() if call.is_due}
    asked: dict[str, float] = {}
    reasons: dict[str, str] = {}
    at_risk: tuple[Late, ...] = ()
    if policy.throttles:
        # Imported here, so that the fallback on the rule works even if the search cannot load.
        from retortline.optimizer.throttling import ration
        from retortline.scheduling.rolling import copes

        def planner_copes(forecast: Snapshot) -> bool:
            return copes(forecast, margins.spare_minutes(times), _steps(snapshot), start_from)

        record = record.checked(floor)
        rationed = ration(plant, floor, now, snapshot, pacing, record, planner_copes, called, ends)
        at_risk, rates, record = rationed.at_risk, rationed.real, rationed.record
        asked, reasons = rationed.asked, rationed.reasons
    elif plant.hall_hours:
        stopped = (
            n for n, line in floor.lines.items() if line.throttle and line.throttle.last_call
        )
        asked = dict.fromkeys(stopped, 1.0) | called
    throttles = {
        name: _throttle(plant, floor.lines[name], rate, reasons.get(name), calls.get(name), now)
        for name, rate in asked.items()
    }

    snapshot = _until(ends, slowed(snapshot, rates))
    objective = policy.objective or plant.objective
    if policy.by_rule:
        plan, last_call = solve_by_rule(snapshot, objective, pacing), pacing.last_call_minutes
    else:
        plan, last_call = (
            _searched(snapshot, objective, start_from),
            margins.last_call_minutes(times),
        )
    schedule = schedule_of(plan, floor, now, "rule" if policy.by_rule else "search", last_call)
    published = choice.published(times) if choice else last and last.pacing
    schedule = schedule.model_copy(update={"pacing": published})
    if slow := {name: rate for name, rate in sorted(rates.items()) if rate < 1}:
        proof = TimedRelief(
            rates=slow, batches=schedule.batches, lateness=plan.lateness, stranded=plan.stranded
        )
        schedule = schedule.model_copy(update={"relief": proof})
    late = {cart.cart: cart for cart in at_risk}
    late |= {cart.cart: cart for cart in plan.late}
    carts = tuple(late.values())
    slack = SlackAlert(at=now, schedule=schedule.id, late=carts, lines=tuple(_by_line(carts)))
    problem = Problem(snapshot, "makespan")
    soonest_end = max((earliest_end(problem, cart) for cart in problem.due), default=0)
    standing = StandingPlan(
        schedule, policy, premises(times, floor, now, policy), Carryover(choice, record)
    )
    return Decision(standing, slack, throttles, soonest_end)


def _until(ends: Mapping[str, float], snapshot: Snapshot) -> Snapshot:
    """A line that is slowed makes fewer carts before it must stop, and none after that."""
    carts = (c for c in snapshot.carts if c.arrival <= ends.get(c.line, c.arrival) + EPSILON)
    return snapshot.model_copy(update={"carts": tuple(carts)}) if ends else snapshot


def _by_line(late: Sequence[Late]) -> Iterator[LineSlack]:
    for line, group in groupby(sorted(late, key=lambda cart: cart.line), lambda cart: cart.line):
        carts = list(group)
        at_risk = sum(cart.action == "throttle" for cart in carts)
        yield LineSlack(
            line=line,
            late_carts=len(carts) - at_risk,
            carts_at_risk=at_risk,
            worst_minutes=max(cart.minutes for cart in carts),
        )


def compile_replanning() -> None:
    from retortline.playout.futures import compile_futures
    from retortline.scheduling.search.engine import compile_search

    compile_search()
    compile_futures()


def _steps(snapshot: Snapshot) -> int:
    """Not seconds, so that the same events always give the same decisions."""
    carts = max(25, min(len(snapshot.carts), 6 * len(snapshot.retorts)))
    return min(LIVE.most_steps, LIVE.steps_per_cart * carts)


def _searched(snapshot: Snapshot, objective: Objective, start_from: list[Batch]) -> Plan:
    """On one thread, which leaves a core to the services that answer scans."""
    steps = _steps(snapshot)
    if objective == "live":
        from retortline.scheduling.rolling import solve_next_starts_first

        return solve_next_starts_first(snapshot, steps, start_from)
    return solve(
        snapshot, objective, "search", steps=steps, threads=1, start_from=start_from, relief=False
    )


def _throttle(
    plant: Plant,
    line: FloorLine,
    rate: float,
    reason: str | None,
    call: LastCall | None,
    now: datetime,
) -> Throttle:
    """A renewal keeps the id, so a line acknowledges each rate once."""
    old = line.throttle
    renews = old is not None and old.rate == rate and now < old.expires_at
    name = old.id if old and renews else f"{line.id}-{now:%Y%m%dT%H%M%S}-{round(100 * rate)}"
    expires_at = now + minutes(THROTTLE_LASTS_TURNS * plant.rules.replan_minutes)
    if line.override and now < line.override.until:
        reason = say(
            "Set by {} until {:%H:%M}.", line.override.author, plant.local(line.override.until)
        )
    elif call and call.is_due:
        reason = say(
            "Last call: a cart of {} that leaves after {:%H:%M} cannot be cooked before the hall "
            "closes.",
            call.product,
            plant.local(call.at),
        )
    return Throttle(
        id=name,
        at=now,
        rate=rate,
        expires_at=expires_at,
        reason=reason or "Full speed: the retorts have room.",
        last_call=call and call.at,
    )
