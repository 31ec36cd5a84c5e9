"""One replan: the floor in; the schedule, the slack alert and the throttles out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from retortline.floor import margins
from retortline.floor.planning import schedule_of, snapshot_of, still_to_start
from retortline.floor.state import Floor
from retortline.messages import topics
from retortline.messages.base import Outgoing
from retortline.messages.events import Planned
from retortline.messages.outbound import LineSlack, Schedule, SlackAlert, Throttle, TimedRelief
from retortline.optimizer.choosing import chosen
from retortline.optimizer.line_orders import LineOrders
from retortline.optimizer.policy import Policy
from retortline.optimizer.triggers import Carryover, StandingPlan, premises
from retortline.plant.model import Plant
from retortline.scheduling import Snapshot, solve
from retortline.scheduling.bounds import earliest_end
from retortline.scheduling.plan import Batch, Late, Objective, Plan
from retortline.scheduling.problem import Problem
from retortline.scheduling.solving import solve_by_rule
from retortline.timings.times import Times
from retortline.tuning import LIVE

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
    times, choice = Times(plant, floor.timings), carryover.choice
    pacing = policy.pacing or margins.pacing_of(times, last)
    if not policy.by_rule and not policy.pacing:
        choice = chosen(times, floor, now, choice, pacing)
        pacing = choice.pacing if choice else pacing
    lines = LineOrders(times, floor, now, policy.throttles, carryover.paused)
    snapshot = lines.weighed(
        snapshot_of(plant, floor, now, policy.routes, not policy.by_rule, pacing)
    )
    start_from = still_to_start(last, floor, now) if last and not policy.by_rule else []
    at_risk: tuple[Late, ...] = ()
    record = carryover.record
    if policy.throttles:
        # Imported here, so that the fallback on the rule works even if the search cannot load.
        from retortline.optimizer.throttling import ration
        from retortline.scheduling.rolling import copes

        def planner_copes(forecast: Snapshot) -> bool:
            spare = margins.spare_minutes(times)
            return copes(forecast, spare, _steps(snapshot), start_from, lines.pause_freely)

        rationed = ration(lines, snapshot, pacing, record.checked(floor), planner_copes)
        at_risk, record = rationed.at_risk, rationed.record
        lines.run_at(rationed.asked, rationed.real, rationed.reasons)

    snapshot = lines.slowed(snapshot)
    objective = policy.objective or plant.objective
    if policy.by_rule:
        plan, last_call = solve_by_rule(snapshot, objective, pacing), pacing.last_call_minutes
    else:
        plan = _searched(snapshot, objective, start_from)
        last_call = margins.last_call_minutes(times)
    paused = lines.pause_for(snapshot, plan)
    schedule = schedule_of(plan, floor, now, "rule" if policy.by_rule else "search", last_call)
    published = choice.published(times) if choice else last and last.pacing
    schedule = schedule.model_copy(update={"pacing": published})
    if slow := {name: rate for name, rate in sorted(lines.real.items()) if rate < 1}:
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
    given = premises(times, floor, now, policy)
    standing = StandingPlan(schedule, policy, given, Carryover(choice, record, paused))
    return Decision(standing, slack, lines.throttles(), soonest_end)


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
